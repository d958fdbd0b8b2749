// A sweep with no objective value: what came back, and the range of each output.

import { h } from "../dom.js";
import { count, counted, number } from "../format.js";
import { card, stat, table } from "../widgets.js";
import { columnsOf } from "./columns.js";

export function sweepCard(job, answer, sample) {
  const items = sample?.items ?? [];
  const ranges = columnsOf(answer, items)
    .outputs.map(({ title, of }) => ({ title, values: items.map(of).filter((each) => typeof each === "number") }))
    .filter(({ values }) => values.length > 0);
  const figure = (title, pick) => ({ title, kind: "number", cell: ({ values }) => number(pick(...values)) });
  const columns = [
    { title: "Output", kind: "name", cell: ({ title }) => title },
    figure("Lowest", Math.min),
    figure("Highest", Math.max),
  ];
  const part = items.length < sample?.total ? ` The ranges are those of ${count(items.length)} points.` : "";
  return card(
    { title: "Sweep", hint: `It varies ${counted(answer.variables.length, "variable")}, and searches for nothing.${part}` },
    h(
      "dl.stats",
      stat("Points run", count(job.evaluations), `of ${count(job.max_evaluations)}`),
      stat("Failed", count(job.failed_evaluations)),
    ),
    ranges.length > 0 && h("div.short", table("Outputs", columns, ranges)),
  );
}
