// The best solution, by variable name and ready to copy.

import { copyButton } from "../clipboard.js";
import { h } from "../dom.js";
import { count, counted, number } from "../format.js";
import { banner, card, empty, stat, table } from "../widgets.js";

const DIGITS = 9;

export function bestCard({ best, direction }) {
  const title = "Best solution";
  if (!best) return card({ title }, empty("No solution yet", "No evaluation has given a value."));
  // The copy has every digit; the page shows fewer.
  const tools = copyButton("Copy as JSON", () => JSON.stringify(best.variables, null, 2));
  const outputs = Object.entries(best.outputs);
  return card(
    { title, tools },
    !best.feasible && banner("warn", `This point breaks the constraints, by ${number(best.violation, 3)}.`),
    h(
      "dl.stats",
      stat(
        direction === "maximize" ? "Highest value" : "Lowest value",
        number(best.value, DIGITS),
        origin(best),
      ),
    ),
    valuesTable("Variable", Object.entries(best.variables)),
    outputs.length > 0 && valuesTable("Output", outputs),
  );
}

function origin({ repeats, spread, evaluation }) {
  if (repeats) return `mean of ${counted(repeats, "repeat")}${spread ? `, spread ${number(spread, 3)}` : ""}`;
  return evaluation !== null && `evaluation ${count(evaluation)}`;
}

function valuesTable(kind, entries) {
  const columns = [
    { title: kind, kind: "name", cell: ([name]) => name },
    { title: "Value", kind: "number", cell: ([, value]) => h("code", number(value, DIGITS)) },
  ];
  return h("div.short", table(`${kind}s`, columns, entries));
}
