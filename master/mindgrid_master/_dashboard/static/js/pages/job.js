// One job, live, with its actions.

import { get } from "../api.js";
import { jobActions } from "../job/actions.js";
import { loadJob } from "../job/load.js";
import { hasEnded } from "../job/state.js";
import { jobView } from "../job/view.js";
import { loadPlotly } from "../plotly.js";

export function jobPage(id) {
  loadPlotly(); // while the job is being fetched
  const view = jobView();
  const actions = jobActions();
  return {
    title: ({ job }) => job.name,
    interval: ({ job }) => (hasEnded(job) ? 5000 : 1000),
    async load(previous) {
      const [loaded, spec] = await Promise.all([
        loadJob(id, previous),
        previous?.spec ?? get(`/jobs/${id}/spec`),
      ]);
      return { ...loaded, spec };
    },
    view: ({ job, detail, spec }) => view(job, detail, actions(job, spec)),
  };
}
