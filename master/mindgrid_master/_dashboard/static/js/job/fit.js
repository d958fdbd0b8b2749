// A calibration: the model against the data, the residuals, and how well each variable is known.

import { axis, chart, hover, plain } from "../chart.js";
import { h } from "../dom.js";
import { NONE, count, counted, number } from "../format.js";
import { colour } from "../theme.js";
import { banner, card, picker, table } from "../widgets.js";
import { titled, withUnit } from "./design.js";

const MOST_CORRELATED = 12;
const STRONG = 0.95;

export function fitCards() {
  let chosen = 0;
  return (job, { units }, fit) => {
    const series = fit.series[chosen] ?? fit.series[0];
    const options = fit.series.map(({ name }, index) => [String(index), name ?? "Single observations"]);
    const tools =
      options.length > 1 && picker("Series", options, String(chosen), (index) => (chosen = Number(index)));
    return [
      h("div.columns", series.observed && modelCard(series, fit, units, tools), residualsCard(series, fit, units)),
      errorsCard(job.best, fit, units),
    ];
  };
}

function horizontal({ name, x, x_name: along }, units) {
  if (name === null) return { x: x.map(plain), xaxis: axis("Observation", { type: "category" }) };
  return { x, xaxis: axis(along ? titled(along, units[along]) : "Position in the series") };
}

function modelCard(series, { weighted }, units, tools) {
  const { name, observed, model, sigma } = series;
  const { x, xaxis } = horizontal(series, units);
  const lines = hover(series.x, (at, index) => [
    number(at),
    `Data ${number(observed[index])}`,
    `Model ${number(model[index])}`,
  ]);
  const isCurve = name !== null && x.every((at, index) => index === 0 || at >= x[index - 1]);
  const bars = { array: sigma, thickness: 1, width: 0, color: colour("muted", 0.6) };
  const traces = [
    {
      name: "Data",
      mode: "markers",
      x,
      y: observed,
      marker: { size: x.length > 300 ? 3 : 6, color: colour("muted") },
      ...(weighted && x.length <= 300 && { error_y: bars }),
      ...lines,
    },
    {
      name: "Model",
      mode: isCurve ? "lines" : "markers",
      x,
      y: model,
      line: { color: colour("accent"), width: 2 },
      marker: { size: 10, symbol: "diamond-open", color: colour("accent") },
      ...lines,
    },
  ];
  const layout = { xaxis, yaxis: axis(name === null ? "Value" : titled(name, units[name])), showlegend: true };
  const title = "Model and data";
  return card({ title, hint: "At the best point.", tools }, chart(title, traces, layout, 320));
}

function residualsCard(series, fit, units) {
  const { x, xaxis } = horizontal(series, units);
  const trace = {
    name: "Residuals",
    mode: "markers",
    x,
    y: series.residuals,
    marker: { size: x.length > 300 ? 3 : 6, color: colour("accent", 0.8) },
    ...hover(series.x, (at, index) => [number(at), `Residual ${number(series.residuals[index], 4)}`]),
  };
  const meaning = series.observed ? `Model less data${fit.weighted ? ", in sigmas" : ""}` : "Residual";
  const layout = { xaxis, yaxis: axis(meaning, { zeroline: true, zerolinecolor: colour("muted") }) };
  const part = x.length < series.total ? ` The largest ${count(x.length)} along the way are drawn.` : "";
  const hint = `A pattern here is something that the model misses.${part}`;
  return card({ title: "Residuals", hint }, chart("The residuals", [trace], layout, 320));
}

function errorsCard(best, fit, units) {
  const names = Object.keys(fit.stderr);
  if (names.length === 0 && fit.notes.length === 0) return null;
  const share = (name) => fit.stderr[name] / Math.abs(best.variables[name]);
  const error = (name) =>
    fit.stderr[name] === null ? h("span.badge.bad", "Not determined") : withUnit(fit.stderr[name], units[name], 3);
  const correlated = Object.keys(fit.correlation).slice(0, names.length > 1 ? MOST_CORRELATED : 0);
  const columns = [
    { title: "Variable", kind: "name", cell: (name) => name },
    { title: "Value", kind: "number", cell: (name) => withUnit(best.variables[name], units[name]) },
    { title: "Standard error", kind: "number", cell: (name) => h("strong", error(name)) },
    {
      title: "Relative",
      kind: "number optional",
      cell: (name) => (fit.stderr[name] !== null && share(name) < 1 ? `${number(100 * share(name), 2)}%` : NONE),
    },
    ...correlated.map((other) => ({
      title: `with ${other}`,
      kind: "number optional",
      cell: (name) => (name === other ? NONE : correlation(fit.correlation[name][other])),
    })),
  ];
  const source = fit.weighted ? "the sigmas of" : "the scatter of";
  const hint = `They follow from ${source} ${counted(fit.residuals, "residual")}, and from the slopes at the best point.`;
  return card(
    { title: "Errors and correlations", hint },
    fit.notes.map((note) => banner("warn", note)),
    names.length > 0 && table("Errors and correlations", columns, names),
  );
}

function correlation(value) {
  return Math.abs(value) > STRONG ? h("span.badge.warn", value.toFixed(3)) : value.toFixed(2);
}
