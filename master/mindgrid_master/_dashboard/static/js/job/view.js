// A job's page, as both the dashboard and a saved report show it.

import { h } from "../dom.js";
import { duration, moment } from "../format.js";
import { banner, pageHeading, pairs, part, stateBadge } from "../widgets.js";
import { answerCard } from "./answer.js";
import { convergenceCard, jobCurves } from "./convergence.js";
import { objectiveName, titled } from "./design.js";
import { evaluationsCard } from "./evaluations.js";
import { failuresCard } from "./failures.js";
import { fitCards } from "./fit.js";
import { frontCard, hypervolumeCard } from "./front.js";
import { importanceCard } from "./importance.js";
import { inspector } from "./inspector.js";
import { memesCard, traceCard } from "./memes.js";
import { nodesCard } from "./nodes.js";
import { planCard } from "./plan.js";
import { pointsCard } from "./points.js";
import { runningCard } from "./running.js";
import { scatterCard } from "./scatter.js";
import { speedupCard, speedupHistoryCard } from "./speedup.js";
import { evaluationsDone, isSweep, outlook, progressMeter } from "./state.js";

/** Makes the view, which remembers what its reader has chosen in each card. `source` feeds its table. */
export function jobView(source) {
  const opened = inspector(source);
  const convergence = convergenceCard();
  const front = frontCard(opened.inspect);
  const hypervolume = hypervolumeCard();
  const calibration = fitCards();
  const matters = importanceCard();
  const scatter = scatterCard(opened.inspect);
  const evaluations = evaluationsCard(source, opened.inspect);
  const points = pointsCard();
  const trace = traceCard();
  return ({ job, detail, answer, sample, importance, tradeoff, fit, running }, { tools, prompt } = {}) => [
    pageHeading([job.name, stateBadge(job.state)], facts(job), tools),
    prompt,
    progress(job),
    job.error && banner("bad", h("strong", "The job failed"), h("pre", job.error)),
    job.message && banner("warn", job.message),
    h(
      "div.columns.narrow-last",
      job.front ? front(job, answer, tradeoff, sample) : answerCard(job, answer, { tradeoff, fit, sample }),
      speedupCard(job),
    ),
    job.front && answerCard(job, answer, { tradeoff, fit, sample }),
    job.warm_start && banner(job.warm_start.left_out ? "warn" : "still", job.warm_start.summary),
    fit && h("div.page", calibration(job, answer, fit)),
    h(
      "div.columns",
      job.front && hypervolume(job, tradeoff),
      !job.front &&
        !isSweep(job) &&
        convergence(
          jobCurves(job, detail.convergence),
          titled(objectiveName(answer), answer.units[answer.objective]),
        ),
      sample && scatter(job, answer, sample),
    ),
    runningCard(running),
    matters(job, answer, importance),
    sample && evaluations(job, answer, sample),
    failuresCard(job),
    part("How the grid did", "Which PCs worked on the job, and how well their time was used."),
    speedupHistoryCard(job, detail.speedup),
    nodesCard(job, detail.timeline),
    opened.view(job, answer),
    !isSweep(job) && [
      part("How the search went", "How the points were chosen. None of this is needed to review the design."),
      planCard(job.plan),
      h("div.columns", memesCard(detail.memes), trace(detail.trace)),
      !job.front && points(detail.good_points),
    ],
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
