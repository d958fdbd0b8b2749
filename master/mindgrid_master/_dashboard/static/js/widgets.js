// The pieces that every page is made of.

import { h } from "./dom.js";
import { label, percent } from "./format.js";

const TONES = {
  running: "active",
  busy: "active",
  done: "good",
  ready: "good",
  paused: "warn",
  joining: "warn",
  failed: "bad",
  lost: "bad",
};

export function card({ title, hint, tools }, ...content) {
  return h(
    "section.card",
    { "aria-label": title, key: title },
    h("header", h("div", h("h2", title), hint && h("p.hint", hint)), tools && h("div.tools", tools)),
    content,
  );
}

export function stat(name, value, note) {
  return h("div.stat", h("dt", name), h("dd", h("strong", value), note && h("span", note)));
}

export function stateBadge(state) {
  return h("span.badge", { class: TONES[state] }, label(state));
}

export function empty(title, ...explanation) {
  return h("div.empty", h("strong", title), explanation.length > 0 && h("p", explanation));
}

export function banner(tone, ...content) {
  return h("div.banner", { class: tone, role: tone === "bad" ? "alert" : "status" }, content);
}

/** A bar filled to `share` of its length, with a tick at `mark`. */
export function meter(name, share, { tone, mark } = {}) {
  const position = (value) => `${(100 * Math.min(Math.max(value, 0), 1)).toFixed(1)}%`;
  return h(
    "span.meter",
    { class: tone, role: "img", "aria-label": `${name}: ${percent(share)}` },
    h("span.fill", { style: `width: ${position(share)}` }),
    typeof mark === "number" && h("span.mark", { style: `left: ${position(mark)}` }),
  );
}

/**
 * A table that scrolls inside its card. A column is { title, cell(row), kind }, where kind holds its
 * classes: "number" aligns it right and "optional" hides it on a phone.
 */
export function table(name, columns, rows, keyOf) {
  const heading = ({ title, kind }) => h("th", { class: kind, scope: "col" }, title);
  const line = (row) =>
    h(
      "tr",
      { key: keyOf?.(row) },
      columns.map(({ cell, kind }) => h("td", { class: kind }, cell(row))),
    );
  return h(
    "div.scroll",
    h("table", { "aria-label": name }, h("thead", h("tr", columns.map(heading))), h("tbody", rows.map(line))),
  );
}

/** A row of buttons of which one is pressed. `options` maps each value to its caption. */
export function switcher(name, options, chosen, choose) {
  const button = ([value, caption]) =>
    h(
      "button",
      { type: "button", "aria-pressed": String(value === chosen), onclick: () => choose(value) },
      caption,
    );
  return h("div.switcher", { role: "group", "aria-label": name }, Object.entries(options).map(button));
}

/** A small select. `options` lists [value, caption]. */
export function picker(name, options, chosen, choose) {
  const onchange = (event) => choose(event.target.value);
  const option = ([value, caption]) => h("option", { value }, caption);
  return h("select", { "aria-label": name, value: chosen, onchange }, options.map(option));
}

export function part(title, sentence) {
  return h("header.part", h("h2", title), h("p.hint", sentence));
}

/** Short name and value pairs that wrap like words. */
export function pairs(entries) {
  return h(
    "ul.pairs",
    entries.map(([name, value]) => h("li", h("span.muted", name), " ", value)),
  );
}

export function pageHeading(title, subtitle, tools) {
  return h("header.heading", h("div", h("h1", title), subtitle), tools && h("div.tools", tools));
}
