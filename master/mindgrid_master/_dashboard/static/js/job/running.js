// The evaluations that are running now, with the end of what each has printed.

import { h } from "../dom.js";
import { count, duration, number } from "../format.js";
import { card, pairs } from "../widgets.js";

const MOST_SHOWN = 50;

export function runningCard(running) {
  if (!running?.length) return null;
  const hint = `${count(running.length)} that have run for over a second, the oldest first`;
  return card({ title: "Running now", hint }, h("div", running.slice(0, MOST_SHOWN).map(entry)));
}

function entry({ id, node, seconds, variables, output }) {
  const lines = output.trim().split(/[\r\n]+/);
  return h(
    "details.run",
    { key: id },
    h(
      "summary",
      h("span.badge.active", duration(Math.round(seconds))),
      h("span.muted", `${id === null ? "An evaluation" : `Evaluation ${count(id)}`} on ${node}`),
      h("span.last-line", lines.at(-1)),
    ),
    pairs(Object.entries(variables).map(([name, value]) => [name, number(value)])),
    h("pre", lines.join("\n") || "It has printed nothing yet."),
  );
}
