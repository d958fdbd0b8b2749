// A job with several goals: its front, and how that has grown.

import { axis, chart, hover, runningAxis, timeAxis } from "../chart.js";
import { count, counted, duration, number, timeUnit } from "../format.js";
import { colour } from "../theme.js";
import { card, empty, picker, switcher } from "../widgets.js";
import { titled, withUnit } from "./design.js";

export function frontCard(inspect) {
  const chosen = {};
  return ({ front }, { units }, tradeoff, sample) => {
    const title = "Front";
    if (front.size === 0) return card({ title }, empty("No front yet", "No evaluation is feasible."));
    const items = tradeoff?.items ?? [];
    const goals = Object.keys(front.goals);
    const [x, y] = [chosen.x ?? goals[0], chosen.y ?? goals[1]];
    const shade = goals.find((goal) => goal !== x && goal !== y);
    const options = goals.map((goal) => [goal, goal]);
    const tools = goals.length > 2 && [
      picker("Vertical goal", options, y, (goal) => (chosen.y = goal)),
      "against",
      picker("Horizontal goal", options, x, (goal) => (chosen.x = goal)),
    ];
    const beaten = beatenNear(items, sample?.items ?? [], [x, y]);
    const all = [...items, ...beaten];
    const trace = (name, points, marker) => ({
      name,
      uid: name,
      mode: "markers",
      marker,
      x: points.map(({ outputs }) => outputs[x]),
      y: points.map(({ outputs }) => outputs[y]),
      customdata: points.map((point) => all.indexOf(point)),
      ...hover(points, ({ id, outputs }) => [
        id === null ? "An earlier result" : `Evaluation ${count(id)}`,
        ...goals.map((goal) => `${goal} = ${withUnit(outputs[goal], units[goal])}`),
      ]),
    });
    const compromise = items.filter((item) => item.compromise);
    const traces = [
      trace("Beaten", beaten, { size: 5, color: colour("muted", 0.4) }),
      trace("Front", items, { size: 8, ...shaded(items, shade, units) }),
      trace("Compromise", compromise, { size: 16, symbol: "star", color: colour("orange") }),
    ];
    const goalAxis = (goal) => {
      const way = front.goals[goal] === "maximize" ? "higher" : "lower";
      return axis(`${titled(goal, units[goal])}, ${way} is better`, { type: scaleOf(items, goal) });
    };
    const layout = { xaxis: goalAxis(x), yaxis: goalAxis(y), showlegend: true };
    const open = (index) => inspect({ status: "ok", feasible: true, value: null, ...all[index] });
    const part = items.length > 0 && items.length < front.size ? `, of which ${count(items.length)} are drawn` : "";
    const hint = `${counted(front.size, "design")} that no other beats in every goal${part}. Click one to open it.`;
    return card({ title, hint, tools }, chart(`The front: ${y} against ${x}`, traces, layout, 360, open));
  };
}

function rangeOf(items, goal) {
  const values = items.map(({ outputs }) => outputs[goal]);
  return [Math.min(...values), Math.max(...values)];
}

function scaleOf(items, goal) {
  const [low, high] = rangeOf(items, goal);
  return low > 0 && high > 200 * low && high < 1e6 * low ? "log" : "linear";
}

/** Far ones would squeeze the front into a corner. */
function beatenNear(items, evaluations, goals) {
  const onFront = new Set(items.map(({ id }) => id));
  const ranges = goals.map((goal) => [goal, ...rangeOf(items, goal)]);
  const isNear = ({ outputs }) =>
    ranges.every(([goal, low, high]) => Math.abs(outputs[goal] - (low + high) / 2) <= 0.6 * (high - low));
  return evaluations.filter((each) => each.feasible && !onFront.has(each.id) && isNear(each));
}

function shaded(items, goal, units) {
  if (goal === undefined) return { color: colour("accent") };
  const { title } = axis(titled(goal, units[goal]));
  return {
    color: items.map(({ outputs }) => outputs[goal]),
    colorscale: "Viridis",
    colorbar: { title: { text: title.text, side: "right" }, thickness: 10, outlinewidth: 0 },
  };
}

export function hypervolumeCard() {
  let along = "evaluation";
  return (job, tradeoff) => {
    if (!tradeoff?.history.length) return null;
    const end = { ...tradeoff.history.at(-1), evaluation: job.evaluations, elapsed: job.elapsed_seconds };
    const points = [...tradeoff.history, end];
    const unit = timeUnit(job.elapsed_seconds);
    const trace = {
      name: "Hypervolume",
      mode: "lines",
      line: { shape: "hv", color: colour("accent"), width: 2.5 },
      x: points.map((point) => (along === "evaluation" ? point.evaluation : point.elapsed / unit.seconds)),
      y: points.map((point) => point.hypervolume),
      ...hover(points, (point) => [
        number(point.hypervolume, 4),
        `After ${counted(point.evaluation, "evaluation")} and ${duration(point.elapsed)}`,
      ]),
    };
    const layout = {
      xaxis: along === "evaluation" ? runningAxis("Evaluations") : timeAxis(unit),
      yaxis: axis("Hypervolume", { rangemode: "tozero" }),
    };
    const axes = { evaluation: "Evaluations", elapsed: "Time" };
    const tools = switcher("Horizontal axis", axes, along, (value) => (along = value));
    const hint = "How much of the goals' range the front dominates. It levels off as the front settles.";
    return card({ title: "Hypervolume", hint, tools }, chart("The hypervolume so far", [trace], layout, 320));
  };
}
