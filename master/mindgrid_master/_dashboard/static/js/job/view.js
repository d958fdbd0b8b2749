// A job's page, as both the dashboard and a saved report show it.

import { h } from "../dom.js";
import { duration, moment } from "../format.js";
import { banner, pageHeading, pairs, stateBadge } from "../widgets.js";
import { bestCard } from "./best.js";
import { convergenceCard, jobCurves } from "./convergence.js";
import { failuresCard } from "./failures.js";
import { memesCard, traceCard } from "./memes.js";
import { nodesCard } from "./nodes.js";
import { planCard } from "./plan.js";
import { pointsCard } from "./points.js";
import { speedupCard } from "./speedup.js";
import { evaluationsDone, outlook, progressMeter } from "./state.js";

/** Makes the view, which remembers what its reader has chosen in each card. */
export function jobView() {
  const convergence = convergenceCard();
  const points = pointsCard();
  const trace = traceCard();
  return (job, detail, { tools, prompt } = {}) => [
    pageHeading([job.name, stateBadge(job.state)], facts(job), tools),
    prompt,
    progress(job),
    job.error && banner("bad", h("strong", "The job failed"), h("pre", job.error)),
    job.message && banner("warn", job.message),
    speedupCard(job, detail.speedup),
    h("div.columns.narrow-first", bestCard(job), convergence(jobCurves(job, detail.convergence))),
    nodesCard(job, detail.timeline),
    planCard(job.plan),
    h("div.columns", memesCard(detail.memes), trace(detail.trace)),
    points(detail.good_points),
    failuresCard(job),
  ];
}

function facts(job) {
  return pairs([
    ["Sent by", job.owner],
    ["on", moment(job.submitted)],
    ["Algorithm", job.algorithm],
    ["Seed", job.seed],
    ["Id", h("code", job.id)],
  ]);
}

function progress(job) {
  return h(
    "div.progress",
    progressMeter(job),
    h("span", `${evaluationsDone(job)} in ${duration(job.elapsed_seconds)}`),
    h("span", outlook(job)),
    job.history === "improvements" &&
      h("span.muted", "This job outgrew the history limit, so only its improvements are kept from there on."),
  );
}
