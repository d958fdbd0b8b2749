// Who is signed in. The token goes only into the Authorization header.

import { recall, remember } from "./storage.js";

export const session = {
  token: recall("token"),
  user: null, // { name, role }, once the master has accepted the token
  refusal: null, // why the last token was dropped
};

export function signIn(token) {
  Object.assign(session, { token, user: null, refusal: null });
  remember("token", token);
}

export function signOut(refusal = null) {
  Object.assign(session, { token: null, user: null, refusal });
  remember("token", null);
}

export function maySubmit() {
  return ["admin", "submit"].includes(session.user?.role);
}

/** Whether the user may change this job or study. */
export function maySteer({ owner }) {
  return session.user?.role === "admin" || (maySubmit() && session.user.name === owner);
}

/** Signs in from a link `#token=...[&job=ID]`, and takes the token out of the address bar and the history. */
export function signInFromLink() {
  if (!location.hash.startsWith("#token=")) return;
  const link = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  const job = link.get("job");
  history.replaceState(null, "", job ? `#/jobs/${encodeURIComponent(job)}` : "#/");
  signIn(link.get("token"));
}
