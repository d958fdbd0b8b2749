// Keeps the open page's data fresh.
//
// A page is { title(data), load(previous data), view(data), interval(data) }. The interval is in
// milliseconds and optional.

import { ApiError, get } from "./api.js";
import { redraw } from "./dom.js";
import { session, signOut } from "./session.js";

const INTERVAL_MS = 1000;
const RETRY_MS = 2000;

export const live = {
  page: null,
  data: null,
  loadedAt: null,
  error: null, // of the last attempt; the data from before it stays on show
};

let timer;
let attempts = 0;

export function open(page) {
  Object.assign(live, { page, data: null, loadedAt: null, error: null });
  refresh();
}

/** Loads now, and then again and again for as long as the tab can be seen. */
export async function refresh() {
  clearTimeout(timer);
  const attempt = ++attempts;
  if (!session.token) return;
  const { user, ...outcome } = await load().catch((error) => ({ error }));
  if (attempt !== attempts || !session.token) return; // overtaken by a newer attempt, or signed out
  Object.assign(live, outcome);
  session.user = user ?? session.user;
  if (live.error) diagnose(live.error);
  const wait = live.error ? RETRY_MS : (live.page.interval?.(live.data) ?? INTERVAL_MS);
  timer = setTimeout(() => document.hidden || refresh(), wait);
  redraw();
}

async function load() {
  const user = session.user ?? (await get("/me"));
  return { user, data: await live.page.load(live.data), loadedAt: Date.now(), error: null };
}

function diagnose(error) {
  if (!(error instanceof ApiError)) reportError(error);
  else if (error.status === 401) signOut("The master does not accept that token. It may have been revoked.");
  else if (error.status === 403) signOut(error.message);
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
