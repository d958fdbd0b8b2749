// Light and dark. The colours themselves are in base.css.

import { h, redraw } from "./dom.js";
import { recall, remember } from "./storage.js";

const SERIES = 8;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const resolved = new Map();

const systemTheme = () => (systemIsDark.matches ? "dark" : "light");
const theme = () => recall("theme") ?? systemTheme();

function apply() {
  document.documentElement.dataset.theme = theme();
  resolved.clear();
}

apply();
systemIsDark.addEventListener("change", () => {
  apply();
  redraw();
});

export function themeButton() {
  const other = theme() === "dark" ? "light" : "dark";
  const onclick = () => {
    remember("theme", other === systemTheme() ? null : other);
    apply();
  };
  const title = `Switch to the ${other} theme`;
  return h("button.quiet.theme", { type: "button", title, "aria-label": title, onclick });
}

/** A colour of the stylesheet, in a form that Plotly reads. */
export function colour(name, opacity = 1) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(document.createElement("span"));
    probe.style.color = `var(--${name})`;
    resolved.set(name, getComputedStyle(probe).color.match(/\d+/g).slice(0, 3).join(","));
    probe.remove();
  }
  return `rgba(${resolved.get(name)},${opacity})`;
}

export function seriesColour(index) {
  return colour(`series-${index % SERIES}`);
}
