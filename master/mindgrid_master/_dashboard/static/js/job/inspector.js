// One evaluation, opened from the table or a chart: its inputs, outputs, error and files.

import { copyButton } from "../clipboard.js";
import { h, redraw } from "../dom.js";
import { count, duration } from "../format.js";
import { pairs } from "../widgets.js";
import { constraintsTable, objectiveName, valuesTable, withUnit } from "./design.js";
import { resultBadge } from "./evaluations.js";

const DIGITS = 10;

/** Gives { inspect(evaluation), view(job, answer) }. */
export function inspector(source) {
  let shown = null;
  const dialog = () => document.querySelector("dialog.inspector");

  async function inspect(evaluation) {
    shown = evaluation;
    redraw();
    dialog().showModal();
    // What the list has is on show already, so a failure here loses only the margins.
    const whole = evaluation.id !== null && (await source.whole?.(evaluation).catch(() => null));
    if (whole && shown === evaluation) shown = whole;
    redraw();
  }

  function view(job, answer) {
    const onclick = (event) => event.target === dialog() && dialog().close();
    const attributes = {
      "aria-label": "Evaluation",
      onclose: () => dialog()?.open || (shown = null),
      onclick,
    };
    return h("dialog.inspector", attributes, shown && content(shown, job, answer));
  }

  function content(evaluation, job, answer) {
    const { id, value, variables, outputs, constraints, error, node, seconds } = evaluation;
    const tools = [
      evaluation.has_files &&
        source.saveFiles &&
        h("button.small", { type: "button", onclick: source.saveFiles(evaluation) }, "Files"),
      copyButton("Copy inputs", () => JSON.stringify(variables, null, 2)),
      h("button.small", { type: "button", autofocus: true, onclick: () => dialog().close() }, "Close"),
    ];
    const facts = [
      value !== null && !job.front && [objectiveName(answer), withUnit(value, answer.units[answer.objective], DIGITS)],
      node && ["PC", node],
      seconds !== undefined && ["Took", duration(seconds)],
    ];
    const results = Object.entries(outputs);
    return h(
      "div.card",
      h("header", h("h2", id === null ? "An earlier result " : `Evaluation ${count(id)} `, resultBadge(evaluation, job)), h("div.tools", tools)),
      pairs(facts.filter(Boolean)),
      h(
        "div.columns",
        valuesTable("Variable", Object.entries(variables), answer.units, DIGITS),
        results.length > 0 && valuesTable("Output", results, answer.units, DIGITS),
      ),
      constraints?.length > 0 && constraintsTable(constraints, answer.units),
      error && h("pre", error),
    );
  }

  return { inspect, view };
}
