// A new job from an earlier one and its files, with changes.

import { ApiError, get, post } from "../api.js";
import { h } from "../dom.js";
import { Form } from "../fields.js";
import { links } from "../links.js";
import { pageHeading } from "../widgets.js";

const NUMBERS = ["max_evaluations", "seed"];
const MOST_BOUNDS = 40; // more variables are edited as text

export function copyPage(id) {
  let form = null;
  let warm = false;

  function view(spec) {
    form ??= new Form(valuesOf(spec));
    const onsubmit = form.submitting(async () => {
      const job = { ...jobOf(form, spec), ...(warm && { warm_start: id }) };
      location.assign(links.job((await post(`/jobs/${id}/copy`, { job })).id));
    });
    return h(
      "div.page.form",
      pageHeading(
        "Copy and edit",
        h("p.muted", "A new job with the files of ", h("a", { href: links.job(id) }, spec.name)),
      ),
      h(
        "form.card",
        { onsubmit },
        h(
          "div.fields.three",
          form.input("name", "Job name"),
          form.input("max_evaluations", "Evaluation budget", { placeholder: "automatic" }),
          form.input("seed", "Seed", { placeholder: "random" }),
        ),
        h(
          "div.fields.two",
          bounded(spec).flatMap(({ name, index }) =>
            ["low", "high"].map((end) => form.input(`variables.${index}.${end}`, `${name}: ${end}`)),
          ),
        ),
        form.textarea("constraints", "Constraints", { rows: 3, hint: "One on each line" }),
        h(
          "label.choice",
          h("input", { type: "checkbox", checked: warm, onchange: () => (warm = !warm) }),
          h("span", "Start from that job's evaluations"),
          h("span.hint", "They cost nothing, but hold only if the objective stays the same"),
        ),
        form.textarea("rest", "The rest of the job, as JSON", { rows: 12 }),
        form.otherProblems(),
        h("div", h("button.primary", form.busy ? "Sending…" : "Start the job")),
      ),
    );
  }

  return {
    title: () => "Copy and edit",
    interval: () => 60000,
    load: (spec) => spec ?? get(`/jobs/${id}/spec`),
    view,
  };
}

/** The variables whose bounds have fields of their own. */
function bounded({ variables }) {
  const ranges = (variables ?? [])
    .map((variable, index) => ({ ...variable, index }))
    .filter(({ choices }) => !choices);
  return ranges.length > MOST_BOUNDS ? [] : ranges;
}

function valuesOf(spec) {
  const { name, max_evaluations, seed, constraints, variables, ...rest } = spec;
  const line = (each) => (typeof each === "string" ? each : JSON.stringify(each));
  const bounds = bounded(spec).flatMap((each) =>
    ["low", "high"].map((end) => [`variables.${each.index}.${end}`, String(each[end])]),
  );
  const kept = bounds.length > 0 ? rest : { variables, ...rest };
  return {
    name: `${name} (copy)`,
    ...Object.fromEntries([...NUMBERS.map((key) => [key, String(spec[key] ?? "")]), ...bounds]),
    constraints: constraints.map(line).join("\n"),
    rest: JSON.stringify(kept, withoutBlanks, 2),
  };
}

/** A null counts as left out, and so does an empty list at the top. */
function withoutBlanks(key, value) {
  return value === null || (key && Array.isArray(value) && value.length === 0) ? undefined : value;
}

function jobOf(form, spec) {
  const variables = structuredClone(spec.variables);
  for (const { index } of bounded(spec))
    for (const end of ["low", "high"]) variables[index][end] = form.number(`variables.${index}.${end}`);
  const lines = (form.text("constraints") ?? "").split("\n").filter((line) => line.trim());
  return {
    ...(bounded(spec).length > 0 && { variables }),
    name: form.text("name"),
    ...Object.fromEntries(NUMBERS.map((key) => [key, form.number(key)])),
    constraints: lines.map((line) => (line.trim().startsWith("{") ? parsed(line, "constraints") : line)),
    ...parsed(form.values.rest, "rest"),
  };
}

function parsed(text, field) {
  try {
    return JSON.parse(text);
  } catch ({ message }) {
    throw new ApiError(422, message, [{ field, message: `This is not valid JSON: ${message}` }]);
  }
}
