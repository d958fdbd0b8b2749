// The best value so far, by evaluations or by time, for one job's subpopulations or for several jobs.
//
// A curve is { id, name, points, colour, width, end }. `end` is how far the job has come, if it is to be drawn.

import { axis, chart, hover, plain, runningAxis, timeAxis } from "../chart.js";
import { h } from "../dom.js";
import { count, duration, number, shortened, timeUnit } from "../format.js";
import { colour, seriesColour } from "../theme.js";
import { card, empty, switcher } from "../widgets.js";

// A longer legend would leave no room for the chart; the hover text still names each curve.
const LEGEND_LIMIT = 9;

export function jobCurves(job, convergence) {
  const parts = convergence.filter(({ subpopulation }) => subpopulation !== null);
  return [
    // A lone subpopulation's curve would lie under the whole job's.
    ...(parts.length > 1 ? parts : []).map(({ subpopulation, points }) => ({
      id: `subpopulation-${subpopulation}`,
      name: `Subpopulation ${subpopulation}`,
      points,
      colour: seriesColour(subpopulation + 1),
      width: 1.25,
    })),
    { ...wholeJobCurve(job, convergence), name: "Whole job", colour: colour("accent") },
  ];
}

export function wholeJobCurve(job, convergence) {
  const points = convergence.find(({ subpopulation }) => subpopulation === null)?.points ?? [];
  const end = { evaluation: job.evaluations, elapsed: job.elapsed_seconds };
  return { id: `job-${job.id}`, name: job.name, points, width: 2.5, end };
}

export function convergenceCard(height = 320) {
  let along = "evaluation";
  let chosenScale = null;
  return (allCurves, name = "value") => {
    const title = "Convergence";
    const curves = allCurves.filter(({ points }) => points.length > 0);
    if (curves.length === 0)
      return card({ title }, empty("No values yet", "Each improvement will be drawn here."));
    const values = curves.flatMap(({ points }) => points.map((point) => point.value));
    const scale = chosenScale ?? (spansDecades(values) ? "log" : "linear");
    const tools = [
      switcher(
        "Horizontal axis",
        { evaluation: "Evaluations", elapsed: "Time" },
        along,
        (value) => (along = value),
      ),
      switcher("Scale", { linear: "Linear", log: "Log" }, scale, (value) => (chosenScale = value)),
    ];
    const x = horizontal(curves, along);
    const y = vertical(curves, values, scale, name);
    const layout = {
      xaxis: x.axis,
      yaxis: axis(y.title, { type: scale }),
      showlegend: curves.length > 1 && curves.length <= LEGEND_LIMIT,
    };
    const traces = curves.flatMap((curve) => tracesOf(curve, x, y));
    const hint = [curves.some(({ points }) => !points[0].feasible) && "Dotted while infeasible. ", y.hint];
    const onpointerdown = () => (chosenScale = scale); // the scale must not change by itself under a zoom
    const drawing = chart("The best value so far", traces, layout, height);
    return card({ title, hint, tools }, h("div", { onpointerdown }, drawing));
  };
}

function spansDecades(values) {
  const positive = values.filter((value) => value > 0).sort((a, b) => a - b);
  return values.every((value) => value >= 0) && positive.at(-1) > 100 * positive[0];
}

function horizontal(curves, along) {
  if (along === "evaluation") return { axis: runningAxis("Evaluations"), of: (point) => point.evaluation };
  const unit = timeUnit(Math.max(...curves.map(({ end }) => end?.elapsed ?? 0)));
  return { axis: timeAxis(unit), of: (point) => point.elapsed / unit.seconds };
}

/** A log axis has no place for a negative value, so it then shows the distance from the final value. */
function vertical(curves, values, scale, name) {
  if (scale === "linear") return { title: `Best ${name}`, of: (point) => point.value };
  const signed = values.some((value) => value < 0);
  const origin = signed ? curves.at(-1).points.at(-1).value : 0;
  const distances = values.map((value) => Math.abs(value - origin)).filter(Boolean);
  const floor = distances.length ? distances.reduce((a, b) => Math.min(a, b)) / 10 : 1;
  return {
    title: signed ? "Distance from the last best value" : `Best ${name}`,
    hint: distances.length < values.length && "Zero is drawn as the lowest step.",
    of: (point) => Math.abs(point.value - origin) || floor,
  };
}

/** A feasible point beats every infeasible one, so a curve has a dotted part and then a solid one. */
function tracesOf(curve, x, y) {
  const points = curve.end ? [...curve.points, { ...curve.points.at(-1), ...curve.end }] : curve.points;
  const parts = [true, false].map((feasible) => points.filter((point) => point.feasible === feasible));
  return parts
    .filter((part) => part.length > 0)
    .map((part, index) => ({
      uid: `${curve.id}-${part[0].feasible}`,
      name: plain(shortened(curve.name, 40)),
      legendgroup: curve.id,
      legendrank: curve.end ? 1 : 2,
      showlegend: index === 0,
      mode: part.length > 1 ? "lines" : "markers",
      line: {
        shape: "hv",
        color: curve.colour,
        width: curve.width,
        dash: part[0].feasible ? "solid" : "dot",
      },
      x: part.map(x.of),
      y: part.map(y.of),
      ...hover(part, (point) => [
        shortened(curve.name, 40),
        `${number(point.value, 9)}${point.feasible ? "" : " (infeasible)"}`,
        `Evaluation ${count(point.evaluation)}, after ${duration(point.elapsed)}`,
      ]),
    }));
}
