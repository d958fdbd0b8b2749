// The convergence of several jobs in one chart.

import { h } from "../dom.js";
import { count, duration, number, times } from "../format.js";
import { convergenceCard, wholeJobCurve } from "../job/convergence.js";
import { loadJob } from "../job/load.js";
import { links } from "../links.js";
import { seriesColour } from "../theme.js";
import { pageHeading, stateBadge, table } from "../widgets.js";

export function comparePage(ids) {
  const convergence = convergenceCard(420);
  return {
    title: () => "Compare",
    interval: () => 2000,
    load: (previous) => Promise.all([...new Set(ids)].map((id, index) => loadJob(id, previous?.[index]))),
    view: (loaded) => [
      pageHeading("Compare jobs"),
      convergence(loaded.map(curve)),
      h("section.card", results(loaded.map(({ job }) => job))),
    ],
  };
}

function curve({ job, detail }, index) {
  return { ...wholeJobCurve(job, detail.convergence), colour: seriesColour(index), width: 2 };
}

function results(jobs) {
  const name = (job) => [
    h("span.swatch", { style: `background: ${seriesColour(jobs.indexOf(job))}` }),
    h("a", { href: links.job(job.id) }, job.name),
  ];
  const best = (job) => [
    number(job.best?.value, 9),
    job.best?.feasible === false && h("p.hint.bad", "infeasible"),
  ];
  const columns = [
    { title: "Job", kind: "name", cell: name },
    { title: "Algorithm", kind: "tight", cell: (job) => job.algorithm },
    { title: "State", kind: "optional", cell: (job) => stateBadge(job.state) },
    { title: "Best value", kind: "number", cell: best },
    { title: "Evaluations", kind: "number optional", cell: (job) => count(job.evaluations) },
    { title: "Time", kind: "number optional", cell: (job) => duration(job.elapsed_seconds) },
    { title: "Speedup", kind: "number optional", cell: (job) => times(job.speedup.achieved) },
  ];
  return table("Jobs", columns, jobs, (job) => job.id);
}
