// Each PC's part in a job: when it was there, and its share of the work against the plan.

import { axis, chart, hover, plain, timeAxis } from "../chart.js";
import { h } from "../dom.js";
import { count, duration, percent, shortened, timeUnit, times } from "../format.js";
import { colour } from "../theme.js";
import { card, empty, meter, table } from "../widgets.js";

const SPAN_STYLES = {
  working: ["Working", "accent"],
  paused: ["Paused", "amber"],
  excluded: ["Left out", "faint"],
};
const ROW_HEIGHT = 30;
const MOST_HEIGHT = 900;

const COLUMNS = [
  {
    title: "PC",
    kind: "name",
    cell: (node) => [node.name, node.excluded && h("p.hint.bad", `Left out: ${node.excluded}`)],
  },
  { title: "Speed", kind: "number", cell: (node) => times(node.speed) },
  { title: "Evaluations", kind: "number", cell: (node) => count(node.evaluations) },
  { title: "Busy for", kind: "number optional", cell: (node) => duration(node.busy_seconds) },
  { title: "Planned", kind: "number optional", cell: (node) => percent(node.planned_share) },
  { title: "Actual", kind: "number", cell: (node) => percent(node.share) },
  {
    title: "Share (tick: planned)",
    kind: "bar optional",
    cell: (node) => meter("Actual share", node.share, { mark: node.planned_share }),
  },
];

export function nodesCard(job, timeline) {
  const heading = {
    title: "PCs",
    hint: "Speeds are measured on this job's objective; the fastest core has 1",
  };
  if (job.nodes.length === 0) return card(heading, empty("No PC has worked on this job"));
  return card(
    heading,
    timeline.length > 0 && timelineChart(timeline, timeUnit(job.elapsed_seconds)),
    table("Shares of the work", COLUMNS, job.nodes, (node) => node.name),
  );
}

function timelineChart(spans, unit) {
  const names = [...new Set(spans.map((span) => span.node))].sort((a, b) =>
    a.localeCompare(b, "en", { numeric: true }),
  );
  const rows = new Map(names.map((name, row) => [name, row]));
  const place = { x: (seconds) => seconds / unit.seconds, y: (span) => rows.get(span.node) };
  const ends = departures(spans);
  const left = (span) => span.ended_by === "its worker was stopped";
  const traces = [
    ...Object.keys(SPAN_STYLES).map((state) => bars(spans, state, place)),
    events("Joined", joins(spans), "start", place, { symbol: "circle", color: colour("green") }),
    events("Lost", ends.filter((span) => !left(span)), "end", place, { symbol: "x", color: colour("red") }),
    events("Left", ends.filter(left), "end", place, { symbol: "square", color: colour("faint") }),
  ];
  const height = Math.min(110 + ROW_HEIGHT * names.length, MOST_HEIGHT);
  const everyNth = Math.ceil((names.length * 14) / MOST_HEIGHT);
  const labelled = names.filter((_, row) => row % everyNth === 0);
  const yaxis = axis("", {
    tickvals: labelled.map((name) => rows.get(name)),
    ticktext: labelled.map((name) => plain(shortened(name, 20))),
    range: [names.length - 0.5, -0.5],
    fixedrange: true,
    showgrid: false,
  });
  const layout = { xaxis: timeAxis(unit, { showgrid: true }), yaxis, barmode: "overlay", showlegend: true };
  const shown = traces.filter((trace) => trace.x.length > 0);
  return chart("When each PC worked, joined and was lost", shown, layout, height);
}

/** The spans with which a PC came in after the start, or came back. */
function joins(spans) {
  const ends = new Set(
    spans.filter((span) => span.end > span.start).map((span) => `${span.end} ${span.node}`),
  );
  return spans.filter((span) => span.start > 0 && !ends.has(`${span.start} ${span.node}`));
}

/** The spans that something ended, and that no other span of the PC follows at once. */
function departures(spans) {
  const starts = new Set(spans.map((span) => `${span.start} ${span.node}`));
  return spans.filter((span) => span.ended_by !== null && !starts.has(`${span.end} ${span.node}`));
}

function bars(allSpans, state, place) {
  const [name, tone] = SPAN_STYLES[state];
  const spans = allSpans.filter((span) => span.state === state);
  return {
    type: "bar",
    orientation: "h",
    uid: state,
    name,
    base: spans.map((span) => place.x(span.start)),
    x: spans.map((span) => place.x(span.end - span.start)),
    y: spans.map(place.y),
    width: 0.5,
    marker: { color: colour(tone, 0.8), cornerradius: 3, line: { width: 0 } },
    ...hover(spans, (span) => [span.node, `${name} from ${duration(span.start)} to ${duration(span.end)}`]),
  };
}

function events(name, spans, edge, place, marker) {
  return {
    uid: name,
    name,
    mode: "markers",
    x: spans.map((span) => place.x(span[edge])),
    y: spans.map(place.y),
    marker: { size: 12, line: { color: colour("surface"), width: 1.5 }, ...marker },
    ...hover(spans, (span) => [
      span.node,
      `${name} after ${duration(span[edge])}`,
      edge === "end" && span.ended_by,
    ]),
  };
}
