// A table of jobs, with their progress, best value and time left.

import { h } from "../dom.js";
import { NONE, count, duration, moment, number, times } from "../format.js";
import { links } from "../links.js";
import { maySubmit } from "../session.js";
import { empty, stateBadge, table } from "../widgets.js";
import { evaluationsDone, hasEnded, outlook, progressMeter } from "./state.js";

const COLUMNS = [
  {
    title: "Job",
    kind: "name",
    cell: (job) => [
      h("a", { href: links.job(job.id) }, job.name),
      job.message ? h("p.hint", job.message) : h("p.hint.optional", `${job.owner}, ${moment(job.submitted)}`),
    ],
  },
  { title: "State", cell: (job) => stateBadge(job.state) },
  {
    title: "Progress",
    kind: "bar optional",
    cell: (job) => [progressMeter(job), h("p.hint", evaluationsDone(job))],
  },
  { title: "Best value", kind: "number", cell: bestValue },
  {
    title: "Speedup",
    kind: "number optional",
    cell: (job) => (job.evaluations ? times(job.speedup.achieved) : NONE),
  },
  { title: "Time", kind: "number optional", cell: time },
];

export function jobsTable(jobs, leadingColumns = []) {
  if (jobs.length > 0) return table("Jobs", [...leadingColumns, ...COLUMNS], jobs, (job) => job.id);
  const remedy = maySubmit() && [h("a", { href: links.submit }, "Try an example"), ", or send one with "];
  return empty("No jobs yet", remedy || "They are sent with ", h("code", "mindgrid submit JOB"), ".");
}

function bestValue({ best, front }) {
  if (front?.size) return `${count(front.size)} on the front`;
  return [number(best?.value), best?.feasible === false && h("p.hint.bad", "infeasible")];
}

function time(job) {
  if (hasEnded(job)) return h("span.muted", { title: outlook(job) }, `took ${duration(job.elapsed_seconds)}`);
  if (job.state !== "running" || job.remaining_seconds === null) return NONE;
  return `${duration(Math.max(1, Math.round(job.remaining_seconds)))} left`;
}
