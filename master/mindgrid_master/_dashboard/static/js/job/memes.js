// The inside of the search: what each meme spent and earned, and the figures that an algorithm traces.

import { axis, chart, hover, runningAxis } from "../chart.js";
import { h } from "../dom.js";
import { count, label, number, percent } from "../format.js";
import { seriesColour } from "../theme.js";
import { card, meter, table } from "../widgets.js";

export function memesCard(memes) {
  if (memes.length === 0) return null;
  const share = (name, field, tone) => {
    const total = memes.reduce((sum, meme) => sum + meme[field], 0) || 1;
    return (meme) =>
      h("div.measured", meter(name, meme[field] / total, { tone }), percent(meme[field] / total));
  };
  const columns = [
    { title: "Meme", kind: "name", cell: (meme) => meme.name },
    { title: "Evaluations", kind: "number optional", cell: (meme) => count(meme.evaluations) },
    { title: "Spent", kind: "bar", cell: share("Share of evaluations", "evaluations") },
    { title: "Gain", kind: "number optional", cell: (meme) => number(meme.gain, 3) },
    { title: "Earned", kind: "bar", cell: share("Share of the gain", "gain", "good") },
  ];
  const rows = memes.toSorted((a, b) => b.evaluations - a.evaluations);
  const hint = "A meme is one method of search. Those that improve the best get more of the evaluations.";
  return card(
    { title: "Memes", hint },
    table("Memes", columns, rows, (meme) => meme.name),
  );
}

export function traceCard() {
  let chosen = null;
  return (trace) => {
    const names = [...new Set(trace.flatMap((point) => Object.keys(point.values)))];
    if (names.length === 0) return null;
    const shown = chosen ?? names.at(-1); // the first tend to be mere counters
    const tools = h(
      "select",
      { "aria-label": "Figure", value: shown, onchange: (event) => (chosen = event.target.value) },
      names.map((name) => h("option", { value: name }, label(name))),
    );
    return card(
      { title: "Trace", hint: "These are figures that the algorithm reports as it runs.", tools },
      traceChart(trace, shown),
    );
  };
}

function traceChart(trace, name) {
  const bySubpopulation = Map.groupBy(
    trace.filter((point) => name in point.values),
    (point) => point.subpopulation,
  );
  const traces = [...bySubpopulation].map(([id, points]) => ({
    mode: points.length > 1 ? "lines" : "markers",
    line: { color: seriesColour(id + 1), width: 1.5 },
    x: points.map((point) => point.evaluations),
    y: points.map((point) => point.values[name]),
    ...hover(points, (point) => [`Subpopulation ${id}`, `${label(name)} ${number(point.values[name], 4)}`]),
  }));
  const layout = { xaxis: runningAxis("Evaluations"), yaxis: axis(label(name)), showlegend: false };
  return chart(`${label(name)} of each subpopulation`, traces, layout, 230);
}
