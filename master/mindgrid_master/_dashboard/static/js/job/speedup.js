// How much sooner the grid gave the answer, and where the rest of its power went.

import { axis, chart, hover, timeAxis } from "../chart.js";
import { h } from "../dom.js";
import { duration, percent, timeUnit, times } from "../format.js";
import { colour } from "../theme.js";
import { card, empty, stat } from "../widgets.js";

const USES = [
  ["useful", "Evaluating", "Time spent in the objective, unfinished runs too"],
  ["startup", "Start-up", "Sending files, importing and planning"],
  ["waiting", "Waiting", "Slots with nothing to do: the search, the network or a slower PC"],
  ["lost_work", "Lost work", "Runs that were lost or stopped, and those that tested a failure"],
  ["other_jobs", "Other jobs", "Slots that other jobs were using"],
];

// Below this, choosing and sending a point takes about as long as evaluating it.
const CHEAP_SECONDS = 0.001;

export function speedupCard(job) {
  const heading = {
    title: "Speedup",
    hint: "Against the fastest core working alone",
  };
  if (job.evaluations === 0)
    return card(heading, empty("Nothing measured yet", "It starts with the first evaluation."));
  return card(heading, figures(job), cheapHint(job));
}

export function speedupHistoryCard(job, history) {
  if (job.evaluations === 0) return null;
  const parts = h("div.columns.narrow-last", historyChart(job, history), h("div", uses(job.speedup)));
  return card({ title: "Speedup over time" }, parts);
}

function figures({ speedup, state, elapsed_seconds: elapsed }) {
  const alone = `one core needs ${duration(speedup.achieved * elapsed)}`;
  return h(
    "dl.stats",
    stat(
      "Achieved",
      times(speedup.achieved),
      state === "running" ? `${times(speedup.current)} now` : "over the whole job",
    ),
    stat("Ideal", times(speedup.ideal), "every slot always busy"),
    stat("Efficiency", percent(speedup.efficiency), "achieved over ideal"),
    stat("Time saved", speedup.saved_seconds > 0 ? duration(speedup.saved_seconds) : "None", alone),
  );
}

function historyChart(job, history) {
  const { achieved, ideal } = job.speedup;
  const now = { elapsed: job.elapsed_seconds, achieved, ideal };
  const points = [...history.filter((point) => point.elapsed < now.elapsed), now];
  const unit = timeUnit(now.elapsed);
  const curve = (name, field, style) => ({
    name,
    mode: points.length > 1 ? "lines" : "markers",
    x: points.map((point) => point.elapsed / unit.seconds),
    y: points.map((point) => point[field]),
    ...hover(points, (point) => [
      `After ${duration(point.elapsed)}`,
      `${times(point.achieved)} of an ideal ${times(point.ideal)}`,
    ]),
    ...style,
  });
  const traces = [
    curve("Achieved", "achieved", {
      line: { color: colour("accent"), width: 2.5 },
      fill: "tozeroy",
      fillcolor: colour("accent", 0.1),
    }),
    curve("Ideal", "ideal", { line: { color: colour("muted"), width: 1.5, dash: "dash" } }),
  ];
  return chart("Achieved and ideal speedup over time", traces, {
    xaxis: timeAxis(unit),
    yaxis: axis("Speedup since the start", { rangemode: "tozero", ticksuffix: "×" }),
  });
}

function uses({ achieved, losses }) {
  const amounts = { useful: achieved, ...losses };
  const total = Object.values(amounts).reduce((sum, amount) => sum + amount, 0) || 1;
  const slice = ([use]) => h("span", { class: `use-${use}`, style: `flex-grow: ${amounts[use] / total}` });
  const line = ([use, name, title]) =>
    h(
      "li",
      { title },
      h("span.swatch", { class: `use-${use}` }),
      h("span", name),
      h("span.muted", times(amounts[use])),
      h("strong", percent(amounts[use] / total)),
    );
  return [
    h("h3", "Where the grid's power went"),
    h("div.stack", USES.map(slice)),
    h("ul.uses", USES.map(line)),
  ];
}

function cheapHint(job) {
  const seconds = job.nodes.reduce((sum, node) => sum + node.busy_seconds, 0) / job.evaluations;
  if (!job.best || seconds >= CHEAP_SECONDS || job.speedup.efficiency >= 0.5) return null;
  return h(
    "p.hint",
    `An evaluation takes only ${duration(seconds)}. A grid pays off with slower objectives.`,
  );
}
