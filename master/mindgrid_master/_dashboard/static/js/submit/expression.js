// A new job from a formula, its variables and its constraints.

import { h } from "../dom.js";
import { settings, settingsFields } from "./settings.js";

const DEFAULT_NAME = "expression";
const PARTS = ["name", "low", "high", "type"];
const KINDS = { float: "Any number", int: "Whole number", log: "Log scale" };

export function expressionSource() {
  let rows = 2;

  function removeRow(form, row) {
    rows -= 1;
    for (let later = row; later <= rows; later += 1) {
      for (const part of PARTS)
        form.values[`variables.${later}.${part}`] = form.values[`variables.${later + 1}.${part}`];
    }
    form.clearProblems();
  }

  const eachRow = (make) => Array.from({ length: rows }, (_, row) => make(row));
  return {
    caption: "Expression",
    values: {
      "objective.expression": "(1 - x)**2 + 100 * (y - x**2)**2",
      direction: "minimize",
      ...rowValues(0, "x"),
      ...rowValues(1, "y"),
    },
    fields: (form, catalogue) => [
      form.textarea("objective.expression", "Objective", {
        hint: "Arithmetic, ** for powers, functions such as sin, exp and sqrt, and pi",
        rows: 2,
        required: true,
      }),
      h(
        "div.fields.three",
        form.select("direction", "Direction", { minimize: "Minimise", maximize: "Maximise" }),
      ),
      eachRow((row) => variableFields(form, row, rows > 1 && (() => removeRow(form, row)))),
      h("div", h("button.small", { type: "button", onclick: () => (rows += 1) }, "Add a variable")),
      form.textarea("constraints", "Constraints", { hint: "One on each line, such as x + y <= 3", rows: 2 }),
      settingsFields(form, catalogue, DEFAULT_NAME),
    ],
    job: (form) => ({
      ...settings(form, DEFAULT_NAME),
      objective: { expression: form.text("objective.expression") ?? "" },
      direction: form.text("direction"),
      variables: eachRow((row) => variable(form, row)),
      constraints: (form.text("constraints") ?? "").split("\n").filter((line) => line.trim()),
    }),
  };
}

function rowValues(row, name) {
  return { [`variables.${row}.name`]: name, [`variables.${row}.low`]: "-5", [`variables.${row}.high`]: "5" };
}

function variableFields(form, row, remove) {
  const path = `variables.${row}`;
  form.values[`${path}.type`] ??= "float";
  return h(
    "div.variable",
    { role: "group", "aria-label": `Variable ${row + 1}`, key: path },
    form.input(`${path}.name`, "Variable", { autocapitalize: "off", spellcheck: "false" }),
    form.input(`${path}.low`, "From"),
    form.input(`${path}.high`, "To"),
    form.select(`${path}.type`, "Kind", KINDS),
    h("button.quiet", { type: "button", disabled: !remove, onclick: remove }, "Remove"),
  );
}

function variable(form, row) {
  const path = `variables.${row}`;
  const kind = form.text(`${path}.type`);
  return {
    name: form.text(`${path}.name`),
    low: form.number(`${path}.low`),
    high: form.number(`${path}.high`),
    ...(kind === "log" ? { log: true } : { type: kind }),
  };
}
