// A short message at the foot of the window, which says how an action went.

import { h, redraw } from "./dom.js";

const SHOWN_MS = 4000;
let notice = null;

export function notify(text) {
  const shown = (notice = { text });
  setTimeout(() => {
    if (notice === shown) notice = null;
    redraw();
  }, SHOWN_MS);
}

/** Stays until it is dismissed. */
export function notifyError(text) {
  notice = { text, isError: true };
}

/** A handler that runs an async action and shows its error, if any. */
export function reporting(action) {
  return () => action().catch((error) => notifyError(error.message));
}

export function notices() {
  const dismiss = h("button.small", { type: "button", onclick: () => (notice = null) }, "Dismiss");
  return h(
    "div.notices",
    { role: "status" },
    notice &&
      h("div.notice", { class: notice.isError && "bad" }, h("span", notice.text), notice.isError && dismiss),
  );
}
