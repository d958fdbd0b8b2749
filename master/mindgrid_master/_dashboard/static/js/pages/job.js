// One job, live, with its actions.

import { get } from "../api.js";
import { redraw } from "../dom.js";
import { jobActions } from "../job/actions.js";
import { loadJob } from "../job/load.js";
import { masterSource } from "../job/master-source.js";
import { hasEnded } from "../job/state.js";
import { jobView } from "../job/view.js";
import { loadPlotly } from "../plotly.js";

const SLOW_AGE_MS = 5000;
const SLOW_TIMEOUT_MS = 300000;

export function jobPage(id) {
  loadPlotly(); // while the job is being fetched
  const source = masterSource(id);
  const view = jobView(source);
  const actions = jobActions();
  const sample = slowPart(`/jobs/${id}/evaluations/sample`);
  const importance = slowPart(`/jobs/${id}/importance`);
  const tradeoff = slowPart(`/jobs/${id}/tradeoff`);
  const fit = slowPart(`/jobs/${id}/fit`);
  return {
    title: ({ job }) => job.name,
    interval: ({ job }) => (hasEnded(job) ? 5000 : 1000),
    async load(previous) {
      const [loaded, spec] = await Promise.all([
        loadJob(id, previous),
        previous?.spec ?? get(`/jobs/${id}/spec`),
      ]);
      for (const part of [source, sample, importance]) part.follow(loaded.job);
      if (loaded.job.front) tradeoff.follow(loaded.job);
      if (loaded.job.fit) fit.follow(loaded.job);
      const running = loaded.job.state === "running" ? await get(`/jobs/${id}/evaluations/running`) : [];
      return { ...loaded, spec, running };
    },
    view: (data) =>
      view({ ...data, sample: sample.data, importance: importance.data, tradeoff: tradeoff.data, fit: fit.data }, actions(data.job, data.spec)),
  };
}

/** An answer that the rest of the page does not wait for. */
function slowPart(path) {
  let seen = null;
  let restUntil = 0;
  const part = {
    data: null,
    async follow(job) {
      const stamp = `${job.state} ${job.evaluations}`;
      if (stamp === seen || restUntil === Infinity || (job.state === "running" && Date.now() < restUntil))
        return;
      restUntil = Infinity;
      try {
        [part.data, seen] = [await get(path, SLOW_TIMEOUT_MS), stamp];
        redraw();
      } catch {
        // The page itself says when the master is away, and the next update tries again.
      }
      restUntil = Date.now() + SLOW_AGE_MS;
    },
  };
  return part;
}
