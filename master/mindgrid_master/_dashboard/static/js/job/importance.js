// Which variables matter to the objective or an output, and slices through the best design.

import { axis, chart, hover, plain } from "../chart.js";
import { h } from "../dom.js";
import { counted, number, percent, shortened } from "../format.js";
import { colour } from "../theme.js";
import { banner, card, empty, meter, picker, table } from "../widgets.js";
import { objectiveName, titled, unitOf } from "./design.js";

const MOST_SLICES = 6;
const TRUST = {
  good: ["good", "Good model", ""],
  rough: ["warn", "Rough model", " Trust the order of the large shares, and no more."],
  poor: ["bad", "Poor model", ""],
};

export function importanceCard() {
  let chosen = null;
  return (job, answer, importance) => {
    const title = "Which variables matter";
    if (job.evaluations === 0) return null;
    const responses = Object.keys(importance?.shares ?? {});
    if (responses.length === 0)
      return card(
        { title },
        importance ? empty("No model yet", importance.message) : empty("Fitting a model…"),
      );
    const shown = responses.includes(chosen) ? chosen : responses[0];
    const nameOf = (response) => (response === "value" ? objectiveName(answer) : response);
    const options = responses.map((response) => [response, nameOf(response)]);
    const tools = responses.length > 1 && picker("Response", options, shown, (value) => (chosen = value));
    const quality = importance.quality[shown];
    const hint = `Each variable's share of how much ${quality.log ? "the logarithm of " : ""}${nameOf(shown)} varies within the bounds`;
    if (quality.trust === "poor") {
      const why =
        "The model cannot predict evaluations that it has not seen, so its shares would be guesses.";
      return card({ title, hint, tools }, banner("warn", why), trust(quality));
    }
    const response = shown === "value" ? answer.objective : shown;
    const vertical = titled(nameOf(shown), unitOf(response, answer.units));
    return card(
      { title, hint, tools },
      h(
        "div.columns.narrow-first",
        h("div.page", sharesTable(importance.shares[shown], importance.ranges[shown]), trust(quality)),
        slices(importance, shown, vertical, answer),
      ),
      importance.message && h("p.hint", importance.message),
    );
  };
}

function trust({ trust, r2, points }) {
  const [tone, verdict, advice] = TRUST[trust];
  const fit = ` Cross-validated R² is ${r2.toFixed(2)}, on ${counted(points, "evaluation")} that lie apart.`;
  return h("p.hint", h("span.badge", { class: tone }, verdict), fit, advice);
}

function sharesTable(shares, ranges) {
  const range = ([name]) => [...new Set(ranges[name].map(percent))].join(" to ");
  const columns = [
    { title: "Variable", kind: "name", cell: ([name]) => name },
    {
      title: "Share",
      kind: "share",
      cell: ([, share]) => h("div.measured", meter("Share", share), percent(share)),
    },
    { title: "Range", kind: "number", cell: (row) => h("span.muted", range(row)) },
  ];
  return h(
    "div.short",
    table(
      "Shares",
      columns,
      Object.entries(shares).sort((a, b) => b[1] - a[1]),
    ),
  );
}

function slices({ slices, shares, quality }, response, vertical, answer) {
  const drawn = Object.entries(slices[response] ?? {})
    .sort(([a], [b]) => shares[response][b] - shares[response][a])
    .slice(0, MOST_SLICES);
  if (drawn.length === 0) return null;
  // One vertical scale for all, so that a flat slice looks flat.
  const means = drawn.flatMap(([, slice]) => slice.mean).map(quality[response].log ? Math.log10 : Number);
  const [low, high] = [Math.min(...means), Math.max(...means)];
  const type = quality[response].log ? "log" : "linear";
  const range = [low - 0.15 * (high - low), high + 0.15 * (high - low)];
  const yaxis = axis("", { type, range, fixedrange: true, nticks: 5, minorloglabels: "none" });
  const one = ([name, slice]) => {
    const variable = answer.variables.find((each) => each.name === name);
    return h("div", { key: name }, sliceChart(variable, slice, yaxis, vertical, answer.units[name]));
  };
  const hint = `The model's ${vertical} when one variable of the best design (dotted) changes. The band is two standard deviations.`;
  return h("div", h("p.hint", hint), h("div.slices", drawn.map(one)));
}

function sliceChart(variable, slice, yaxis, vertical, unit) {
  const place = variable.choices ? plain : Number;
  const x = slice.x.map(place);
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const middle = {
    name: "Model",
    x,
    y: slice.mean,
    ...hover(slice.x, (at, index) => [
      `${variable.name} = ${number(at, 4)}`,
      `${vertical} ≈ ${number(slice.mean[index], 3)}`,
    ]),
  };
  const gap = (ends, sign) => ends.map((end, index) => sign * (end - slice.mean[index]));
  const bars = { array: gap(slice.high, 1), arrayminus: gap(slice.low, -1), color: colour("faint") };
  const traces = variable.choices
    ? [{ ...middle, mode: "markers", marker: { color: colour("accent"), size: 8 }, error_y: bars }]
    : [
        { ...edge, y: slice.low },
        { ...edge, y: slice.high, fill: "tonexty", fillcolor: colour("accent", 0.15) },
        { ...middle, mode: "lines", line: { color: colour("accent"), width: 2 } },
      ];
  const at = variable.choices ? slice.x.indexOf(variable.value) : variable.value;
  const type = variable.choices ? "category" : variable.log ? "log" : "linear";
  const line = { color: colour("orange"), width: 1.5, dash: "dot" };
  const layout = {
    xaxis: axis(titled(shortened(variable.name, 24), unit), {
      type,
      fixedrange: true,
      showgrid: false,
      nticks: 5,
    }),
    yaxis,
    shapes: [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line }],
    showlegend: false,
  };
  return chart(`${vertical} along ${variable.name}`, traces, layout, 170);
}
