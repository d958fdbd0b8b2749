// Several jobs side by side: their convergence and their best designs.

import { h } from "../dom.js";
import { NONE, count, duration, shortened, times } from "../format.js";
import { convergenceCard, wholeJobCurve } from "../job/convergence.js";
import { objectiveName, withUnit } from "../job/design.js";
import { loadJob } from "../job/load.js";
import { links } from "../links.js";
import { seriesColour } from "../theme.js";
import { card, pageHeading, stateBadge, table } from "../widgets.js";

const MOST_ROWS = 100; // of variables, and of outputs
// What may tell apart two jobs of one name, the most telling first.
const MARKS = [
  (job) => job.algorithm,
  (job) => `budget ${count(job.max_evaluations)}`,
  (job) => `seed ${job.seed}`,
  (job) => job.id,
];

export function comparePage(ids) {
  const convergence = convergenceCard(420);
  return {
    title: () => "Compare",
    interval: () => 2000,
    load: (previous) => Promise.all([...new Set(ids)].map((id, index) => loadJob(id, previous?.[index]))),
    view(loaded) {
      const labels = labelsOf(loaded.map(({ job }) => job));
      const curve = ({ job, detail }, index) => ({
        ...wholeJobCurve(job, detail.convergence),
        name: labels[index],
        colour: seriesColour(index),
        width: 2,
      });
      return [pageHeading("Compare jobs"), designs(loaded, labels), convergence(loaded.map(curve))];
    },
  };
}

function labelsOf(jobs) {
  return jobs.map((job) => {
    const twins = jobs.filter((other) => shortened(other.name, 40) === shortened(job.name, 40));
    if (twins.length === 1) return job.name;
    const mark = MARKS.find((of) => new Set(twins.map(of)).size === twins.length);
    return `${shortened(job.name, 37 - mark(job).length)} (${mark(job)})`;
  });
}

function designs(loaded, labels) {
  const named = (kind) =>
    [...new Set(loaded.flatMap(({ job }) => Object.keys(job.best?.[kind] ?? {})))]
      .filter((name) => !loaded.every(({ answer }) => answer.objective === name))
      .slice(0, MOST_ROWS)
      .map((name) => [name, ({ job, answer }) => withUnit(job.best?.[kind][name], answer.units[name])]);
  const objectives = new Set(loaded.map(({ answer }) => objectiveName(answer)));
  const rows = [
    [`Best ${objectives.size === 1 ? [...objectives][0] : "value"}`, bestValue],
    ...named("variables"),
    ...named("outputs"),
    ["State", ({ job }) => stateBadge(job.state)],
    ["Algorithm", ({ job }) => job.algorithm],
    ["Evaluations", ({ job }) => count(job.evaluations)],
    ["Time", ({ job }) => duration(job.elapsed_seconds)],
    ["Speedup", ({ job }) => (job.evaluations ? times(job.speedup.achieved) : NONE)],
  ];
  const columns = loaded.map((each, index) => ({
    title: [
      h("span.swatch", { style: `background: ${seriesColour(index)}` }),
      h("a", { href: links.job(each.job.id) }, labels[index]),
    ],
    kind: "name",
    cell: ([, cell]) => cell(each),
  }));
  const first = { title: "", kind: "name", cell: ([name]) => h("span.muted", name) };
  return card({ title: "Best designs" }, h("div.compared", table("Best designs", [first, ...columns], rows)));
}

function bestValue({ job: { best }, answer }) {
  return [
    h("strong", withUnit(best?.value, answer.units[answer.objective], 8)),
    best?.feasible === false && h("p.hint.bad", "infeasible"),
  ];
}
