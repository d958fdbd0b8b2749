// The last evaluations that failed, with their point and their output.

import { h } from "../dom.js";
import { count, counted, label, number, percent } from "../format.js";
import { card, pairs } from "../widgets.js";

export function failuresCard({ failures, failed_evaluations: failed, evaluations }) {
  if (failures.length === 0) return null;
  const share = percent(failed / Math.max(evaluations, failed, 1));
  const which = failures.length < failed ? ` These are the last ${count(failures.length)}.` : "";
  const hint = `${counted(failed, "evaluation")} failed (${share}).${which}`;
  return card({ title: "Failures", hint }, h("div", failures.toReversed().map(entry)));
}

function entry(failure) {
  const lastLine = failure.error.trim().split("\n").at(-1);
  return h(
    "details.run",
    { key: failure.evaluation },
    h(
      "summary",
      h("span.badge.bad", label(failure.status)),
      h("span.muted", `Evaluation ${count(failure.evaluation)} on ${failure.node}`),
      h("span.last-line", lastLine),
    ),
    pairs(Object.entries(failure.variables).map(([name, value]) => [name, number(value, 9)])),
    h("pre", failure.error),
  );
}
