// What the master made of the sample, and how it set up each subpopulation.

import { axis, chart, hover } from "../chart.js";
import { h } from "../dom.js";
import { NONE, count, counted, duration, label, number, percent } from "../format.js";
import { colour, seriesColour } from "../theme.js";
import { card, empty, pairs, stateBadge, table } from "../widgets.js";

export function planCard(plan) {
  const title = "Plan";
  if (plan.subpopulations.length === 0) {
    return card({ title }, empty("No plan yet", "It is made from a first sample of the landscape."));
  }
  const outliers = plan.outliers > 0 && `, with ${counted(plan.outliers, "outlier")} in evaluation time`;
  const hint = [`From a sample of ${counted(plan.sample_size, "point")}`, outliers];
  return card(
    { title, hint },
    h("div.columns", explanation(plan), plan.landscape.diameters && diameterChart(plan.landscape)),
    h("p.hint", "A subpopulation is a group of points that searches by itself, usually on one PC."),
    subpopulationsTable(plan.subpopulations),
  );
}

function explanation({ landscape, reasons }) {
  return h(
    "div.prose",
    h("h3", "Landscape"),
    h(
      "p.hint",
      "The landscape is the objective's overall shape, judged by whether a first sample's better points lie together.",
    ),
    h("p", landscape.description ?? "The sample was too small to classify the landscape."),
    reasons.length > 0 && [
      h("h3", "Decisions"),
      h(
        "ul",
        reasons.map((reason) => h("li", reason)),
      ),
    ],
  );
}

function diameterChart({ diameters, slope, intercept }) {
  const ends = [1, diameters.length];
  const traces = [
    {
      name: "Diameter",
      mode: "markers",
      x: diameters.map((_, index) => index + 1),
      y: diameters,
      marker: { color: colour("accent"), size: 8 },
      ...hover(diameters, (diameter, index) => [`Rank ${index + 1}`, `Diameter ${number(diameter, 4)}`]),
    },
    {
      name: "Fitted line",
      mode: "lines",
      x: ends,
      y: ends.map((rank) => intercept + slope * rank),
      line: { color: colour("muted"), width: 1.5, dash: "dash" },
      hoverinfo: "skip",
    },
  ];
  const layout = {
    xaxis: axis("Rank of the sample's slice, best first", {
      showgrid: false,
      dtick: Math.ceil(diameters.length / 10),
    }),
    yaxis: axis("Diameter", { rangemode: "tozero" }),
  };
  return chart("The diameter of each slice of the sample against its rank", traces, layout, 230);
}

function subpopulationsTable(subpopulations) {
  const total = subpopulations.reduce((sum, { evaluations }) => sum + evaluations, 0) || 1;
  const columns = [
    { title: "Subpopulation", kind: "tight", cell: identity },
    { title: "State", kind: "optional", cell: (part) => stateBadge(part.state) },
    { title: "PC", kind: "name", cell: (part) => part.node ?? NONE },
    { title: "Best value", kind: "number", cell: (part) => number(part.best_value) },
    { title: "Evaluations", kind: "number", cell: (part) => count(part.evaluations) },
    { title: "Planned", kind: "number", cell: (part) => percent(part.planned_share) },
    { title: "Actual", kind: "number", cell: (part) => percent(part.evaluations / total) },
    { title: "Parameters", kind: "wide", cell: parameters },
  ];
  return table("Subpopulations", columns, subpopulations, (part) => part.id);
}

function identity(part) {
  const cost = part.mean_seconds === null ? "" : `, ${duration(part.mean_seconds)} each`;
  return [
    h("span.swatch", { style: `background: ${seriesColour(part.id + 1)}` }),
    part.id,
    part.outliers && h("span.badge.warn", "Outliers"),
    h("p.hint", counted(part.members, "point") + cost),
  ];
}

function parameters(part) {
  const text = (value) => (Array.isArray(value) ? value.map(text).join(", ") : number(value, 3));
  const entries = Object.entries(part.parameters).map(([name, value]) => [label(name), text(value)]);
  return [pairs(entries), h("p.hint", part.reason)];
}
