// One job, live, with its actions.

import { jobActions } from "../job/actions.js";
import { loadJob } from "../job/load.js";
import { hasEnded } from "../job/state.js";
import { jobView } from "../job/view.js";

export function jobPage(id) {
  const view = jobView();
  const actions = jobActions();
  return {
    title: ({ job }) => job.name,
    interval: ({ job }) => (hasEnded(job) ? 5000 : 1000),
    load: (previous) => loadJob(id, previous),
    view: ({ job, detail }) => view(job, detail, actions(job)),
  };
}
