// Fetches a job for the pages that draw it.

import { get } from "../api.js";

// The detail is the larger answer, and redraws every chart.
const DETAIL_AGE_MS = 2000;

/** Gives { job, detail, answer }. The detail of `previous` is kept while it is recent or the job has not moved. */
export async function loadJob(id, previous) {
  const job = await get(`/jobs/${id}`);
  const stamp = `${job.evaluations} ${job.elapsed_seconds}`;
  const recent = job.state === "running" && Date.now() - previous?.detailAt < DETAIL_AGE_MS;
  if (previous?.job.state === job.state && (recent || previous.stamp === stamp))
    return { ...previous, job: { ...job, best: previous.job.best } }; // the best that the answer is about
  const [detail, answer] = await Promise.all(["detail", "answer"].map((part) => get(`/jobs/${id}/${part}`)));
  return { job, detail, answer, detailAt: Date.now(), stamp };
}
