// The table's source on the dashboard: the master sorts and filters.

import { download, get } from "../api.js";
import { redraw } from "../dom.js";
import { reporting } from "../notices.js";
import { PAGE_SIZE, firstQuery } from "./evaluations.js";

// A query of a huge job may take seconds, so the table then follows the job less closely.
const REST_FOR_EACH_MS_OF_WORK = 10;
const SLOW_QUERY_MS = 120000;

export function masterSource(id) {
  let asked = 0;
  let seen = null;
  let restUntil = 0;
  const source = {
    query: firstQuery(),
    change(part) {
      Object.assign(source.query, part);
      source.busy = true;
      return load();
    },
    /** Called at each update of the job. */
    follow({ evaluations }) {
      if (evaluations === seen || Date.now() < restUntil) return;
      seen = evaluations;
      load().then(redraw);
    },
    whole: (evaluation) => get(`/jobs/${id}/evaluations/${evaluation.id}`),
    saveFiles: (evaluation) =>
      reporting(() =>
        download(`/jobs/${id}/evaluations/${evaluation.id}/files.zip`, `${id}-${evaluation.id}.zip`),
      ),
  };

  async function load() {
    const [turn, started] = [++asked, Date.now()];
    restUntil = Infinity;
    const outcome = await get(`/jobs/${id}/evaluations?${parameters(source.query)}`, SLOW_QUERY_MS).then(
      (page) => ({ page, error: null }),
      (error) => ({ error: error.problems?.[0]?.message ?? error.message, isRefusal: error.status === 422 }),
    );
    if (turn !== asked) return;
    if (outcome.error && !outcome.isRefusal) seen = null;
    Object.assign(source, outcome, { busy: false });
    restUntil = Date.now() + REST_FOR_EACH_MS_OF_WORK * (Date.now() - started);
  }

  return source;
}

function parameters({ sort, kind, filters, offset }) {
  const conditions = [kind, ...filters.map(({ key, relation, text }) => key + relation + text)].filter(
    Boolean,
  );
  const pairs = [["limit", PAGE_SIZE], ["offset", offset], ...conditions.map((each) => ["where", each])];
  return new URLSearchParams(sort ? [...pairs, ["sort", sort]] : pairs);
}
