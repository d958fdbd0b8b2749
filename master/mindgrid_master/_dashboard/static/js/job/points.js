// The good points in parallel coordinates. They are plain lines, since Plotly's own parcoords needs
// WebGL and eval(), which office PCs may lack and the content security policy forbids.

import { axis, chart, hover, plain } from "../chart.js";
import { h } from "../dom.js";
import { count, number, shortened } from "../format.js";
import { colour } from "../theme.js";
import { card } from "../widgets.js";

const AXES_AT_ONCE = 10;
const AXIS_WIDTH = 76;
const MOST_TICKS = 10;

export function pointsCard() {
  let first = 0;
  return (points) => {
    if (points.length < 2) return null;
    const names = Object.keys(points[0].variables);
    const scales = [
      ...names.slice(first, first + AXES_AT_ONCE).map((name) =>
        scaleOf(
          name,
          points.map((point) => point.variables[name]),
        ),
      ),
      scaleOf(
        "Value",
        points.map((point) => point.value),
      ),
    ];
    const tools =
      names.length > AXES_AT_ONCE && variablePicker(names.length, first, (value) => (first = value));
    const hint = `${count(points.length)} evaluations, one line each. The best bunch where a variable matters.`;
    const room = { style: `min-width: ${AXIS_WIDTH * scales.length}px` };
    return card(
      { title: "Good points", hint, tools },
      h("div.scroll", h("div", room, linesChart(points, scales))),
    );
  };
}

function variablePicker(total, first, choose) {
  const starts = Array.from({ length: Math.ceil(total / AXES_AT_ONCE) }, (_, page) => page * AXES_AT_ONCE);
  const option = (start) =>
    h("option", { value: start }, `Variables ${start + 1} to ${Math.min(start + AXES_AT_ONCE, total)}`);
  const onchange = (event) => choose(Number(event.target.value));
  return h("select", { "aria-label": "Variables shown", value: first, onchange }, starts.map(option));
}

/** One axis: each point's height on it, from 0 to 1, and its ticks as [height, text]. */
function scaleOf(name, values) {
  const distinct = [...new Set(values)];
  const isRange = distinct.length > 1 && distinct.every((value) => typeof value === "number");
  const { height, ticks, isLog } = isRange ? rangeScale(distinct) : categoryScale(distinct.sort());
  return { name, values, isLog, heights: values.map(height), ticks };
}

function rangeScale(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const isLog = low > 0 && high > 1000 * low;
  const place = isLog ? Math.log : Number;
  const digits = number(low, 3) === number(high, 3) ? 8 : 3;
  return {
    isLog,
    height: (value) => (place(value) - place(low)) / (place(high) - place(low) || 1),
    ticks: [low, high].map((value, height) => [height, number(value, digits)]),
  };
}

function categoryScale(categories) {
  const last = categories.length - 1;
  const height = (value) => (last > 0 ? categories.indexOf(value) / last : 0.5);
  const labelled = last < MOST_TICKS ? categories : [categories[0], categories[last]];
  return { isLog: false, height, ticks: labelled.map((value) => [height(value), number(value)]) };
}

function linesChart(points, scales) {
  const ranks = points.map((_, rank) => rank);
  const [feasible, infeasible] = [true, false].map((wanted) =>
    ranks.slice(1).filter((rank) => points[rank].feasible === wanted),
  );
  const half = Math.ceil(feasible.length / 2);
  const bands = [
    ["Infeasible", infeasible, { color: colour("red", 0.25), width: 1, dash: "dot" }],
    ["Worse half", feasible.slice(half), { color: colour("faint", 0.45), width: 1 }],
    ["Better half", feasible.slice(0, half), { color: colour("accent", 0.45), width: 1 }],
    ["Best", [0], { color: colour("orange"), width: 3 }],
  ];
  const traces = bands
    .filter(([, members]) => members.length > 0)
    .map((band) => bandTrace(band, points, scales));
  const layout = {
    xaxis: axis("", {
      tickvals: scales.map((_, position) => position),
      ticktext: scales.map(({ name, isLog }) => plain(shortened(name, 14)) + (isLog ? " (log)" : "")),
      range: [-0.4, scales.length - 0.6],
      gridcolor: colour("faint"),
      showline: false,
      fixedrange: true,
    }),
    yaxis: axis("", { visible: false, range: [-0.12, 1.12], fixedrange: true }),
    annotations: scales.flatMap(tickLabels),
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "reversed" },
  };
  return chart("The good points in parallel coordinates", traces, layout, 340);
}

/** All of a band's lines as one trace, with a gap after each. */
function bandTrace([name, ranks, line], points, scales) {
  const corners = ranks.flatMap((rank) => [
    ...scales.map((scale, position) => ({ rank, scale, position })),
    null,
  ]);
  return {
    name,
    uid: name.replace(" ", "-"),
    mode: "lines",
    line,
    x: corners.map((corner) => corner && corner.position),
    y: corners.map((corner) => corner && corner.scale.heights[corner.rank]),
    ...hover(corners, (corner) => (corner ? describe(points[corner.rank], corner) : [])),
  };
}

function describe(point, { scale, rank }) {
  return [
    `${scale.name} = ${number(scale.values[rank])}`,
    `Evaluation ${count(point.id)}: ${number(point.value)}`,
  ];
}

function tickLabels({ ticks }, position) {
  return ticks.map(([height, text]) => ({
    x: position,
    y: height,
    text: plain(shortened(text, 14)),
    yshift: { 0: -12, 1: 12 }[height] ?? 0,
    showarrow: false,
    bgcolor: colour("surface", 0.9),
    font: { size: 11 },
  }));
}
