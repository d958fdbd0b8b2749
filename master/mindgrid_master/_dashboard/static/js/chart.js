// Plotly charts in the page's colours, which keep their zoom while their data changes.

import { h } from "./dom.js";
import { loadPlotly } from "./plotly.js";
import { colour } from "./theme.js";

// No mode bar: it offers to send the chart to another host.
const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, typesetMath: false };
const touchScreen = matchMedia("(pointer: coarse)");

/** Plotly reads markup in every label, so users' text must pass through here. */
export function plain(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** The part of a trace that gives each point its lines of hover text. */
export function hover(points, lines) {
  const text = (point, index) => lines(point, index).filter(Boolean).map(plain).join("<br>");
  return { hoverinfo: "text", hovertext: points.map(text) };
}

/** An axis keeps its zoom for as long as it keeps its title and its type. */
export function axis(title, settings = {}) {
  return {
    uirevision: `${title} ${settings.type}`,
    title: { text: plain(title), standoff: 10, font: { size: 12 } },
    type: "linear",
    automargin: true,
    exponentformat: "e",
    minexponent: 6,
    minorloglabels: "complete",
    separatethousands: true,
    gridcolor: colour("rule"),
    linecolor: colour("border"),
    zeroline: false,
    ticklabelstandoff: 6,
    ...settings,
  };
}

/** An axis for a running count or time: from zero, in plain digits. */
export function runningAxis(title, settings = {}) {
  return axis(title, { rangemode: "tozero", exponentformat: "none", showgrid: false, ...settings });
}

/** An axis of running time in `unit`, which grows with the job; the zoom is carried over when it does. */
export function timeAxis(unit, settings = {}) {
  return runningAxis(unit.title, { uirevision: "time", secondsPerUnit: unit.seconds, ...settings });
}

/** A chart. `summary` is read out in its place, and `pick` is given the customdata of a point that is clicked. */
export function chart(summary, traces, layout, height = 280, pick = null) {
  const figure = { summary, pick, data: traces, layout: { ...baseLayout(), ...layout, height } };
  return h("mindgrid-chart", { figure, style: `height: ${height}px` });
}

function baseLayout() {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") };
  return {
    font,
    uirevision: true,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 8, r: 12, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: {
      align: "left",
      bgcolor: colour("surface"),
      bordercolor: colour("border"),
      font: { ...font, color: colour("text") },
    },
    dragmode: touchScreen.matches ? false : "zoom", // a finger scrolls the page
  };
}

// Charts are drawn one at a time, from the top of the page, and the browser gets a turn before each.
let queue = Promise.resolve();

function enqueue(task) {
  queue = queue
    .then(() => new Promise((resolve) => setTimeout(resolve)))
    .then(task)
    .catch(reportError);
}

class Chart extends HTMLElement {
  #plot = document.createElement("div");
  #reset = document.createElement("button");
  #sizes = new ResizeObserver(() => this.#schedule());
  #figure = null;
  #drawn = null;
  #scheduled = false;
  #dragging = false;

  constructor() {
    super();
    this.#plot.role = "img";
    Object.assign(this.#reset, {
      type: "button",
      className: "small",
      textContent: "Reset zoom",
      hidden: true,
    });
    this.#reset.onclick = () => this.#resetZoom();
    this.#plot.addEventListener("pointerdown", () => this.#holdWhileDragged());
  }

  set figure(figure) {
    this.#figure = figure;
    this.#plot.ariaLabel = figure.summary;
    this.#schedule();
  }

  connectedCallback() {
    this.append(this.#plot, this.#reset);
    this.#sizes.observe(this);
  }

  disconnectedCallback() {
    this.#sizes.disconnect();
    if (this.#drawn) window.Plotly.purge(this.#plot);
    this.#drawn = null;
  }

  #schedule() {
    if (this.#scheduled) return;
    this.#scheduled = true;
    enqueue(() => this.#draw());
  }

  async #draw() {
    const plotly = await loadPlotly();
    this.#scheduled = false;
    if (!this.clientWidth || this.#dragging) return;
    const { data, layout } = this.#figure;
    // Also a copy, which Plotly is free to write into.
    const wanted = JSON.stringify({ data, layout: { ...layout, width: this.clientWidth }, config: CONFIG });
    if (wanted === this.#drawn) return;
    const first = this.#drawn === null;
    this.#drawn = wanted;
    const formerUnit = this.#plot.layout?.xaxis.secondsPerUnit;
    await plotly.react(this.#plot, JSON.parse(wanted));
    if (!this.isConnected) return;
    this.#rescaleZoom(formerUnit / layout.xaxis.secondsPerUnit || 1);
    if (first) {
      this.#plot.on("plotly_relayout", () => this.#offerReset());
      this.#plot.on("plotly_click", ({ points }) => this.#figure.pick?.(points[0].customdata));
    }
    this.#offerReset();
  }

  /** The axes whose range the reader has chosen. */
  #zoomedAxes() {
    const { layout } = this.#plot;
    return ["xaxis", "yaxis"].filter((name) => layout[name].autorange === false && !layout[name].fixedrange);
  }

  #rescaleZoom(factor) {
    if (factor === 1 || !this.#zoomedAxes().includes("xaxis")) return;
    const range = this.#plot.layout.xaxis.range.map((end) => end * factor);
    window.Plotly.relayout(this.#plot, { "xaxis.range": range });
  }

  #offerReset() {
    this.#reset.hidden = this.#zoomedAxes().length === 0;
  }

  #resetZoom() {
    const change = Object.fromEntries(this.#zoomedAxes().map((name) => [`${name}.autorange`, true]));
    window.Plotly.relayout(this.#plot, change);
  }

  /** A redraw would break off the zoom box that is being dragged. */
  #holdWhileDragged() {
    this.#dragging = true;
    const released = new AbortController();
    const release = () => {
      released.abort();
      this.#dragging = false;
      setTimeout(() => this.#schedule());
    };
    for (const name of ["pointerup", "pointercancel"]) {
      document.addEventListener(name, release, { signal: released.signal });
    }
  }
}

customElements.define("mindgrid-chart", Chart);
