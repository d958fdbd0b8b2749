// Calls to the master's public API.

import { session } from "./session.js";

const POLL_TIMEOUT_MS = 15000;

/** The master's refusal, or with status 0 its silence. `problems` lists { field, message }. */
export class ApiError extends Error {
  constructor(status, message, problems = []) {
    super(message);
    Object.assign(this, { status, problems });
  }
}

export function get(path, timeout = POLL_TIMEOUT_MS) {
  return call(path, { signal: AbortSignal.timeout(timeout) }, (response) => response.json());
}

export function post(path, body) {
  const content = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return call(path, { method: "POST", ...content }, (response) => response.json());
}

export function remove(path) {
  return call(path, { method: "DELETE" }, (response) => response.text());
}

/** Saves a route's answer as a file. A plain link could not send the token. */
export async function download(path, fileName) {
  const href = URL.createObjectURL(await call(path, {}, (response) => response.blob()));
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

async function call(path, options, read) {
  const headers = { ...options.headers, Authorization: `Bearer ${session.token}` };
  let response;
  try {
    response = await fetch(`api/v1${path}`, { ...options, headers, cache: "no-store" });
    if (response.ok) return await read(response);
  } catch {
    throw new ApiError(0, "The master does not answer.");
  }
  const { detail, errors } = await response.json().catch(() => ({}));
  throw new ApiError(response.status, detail ?? `The master answered ${response.status}.`, errors);
}
