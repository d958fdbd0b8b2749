// Any two columns of the evaluations against each other, coloured by feasibility.

import { axis, chart, hover, plain } from "../chart.js";
import { count, number } from "../format.js";
import { colour } from "../theme.js";
import { card, picker } from "../widgets.js";
import { columnsOf } from "./columns.js";

export function scatterCard(inspect) {
  const chosen = {};
  return (job, answer, { items, total }) => {
    if (items.length < 2) return null;
    const { id, value, variables, outputs, seconds } = columnsOf(answer, items);
    const numeric = outputs.filter((column) => items.some((each) => typeof column.of(each) === "number"));
    const columns = [value, ...variables, ...numeric, id, seconds].filter(Boolean);
    const find = (key, fallback) => columns.find((column) => column.key === key) ?? fallback;
    const x = find(chosen.x, variables[0]);
    const y = find(chosen.y, value || numeric[0] || id);
    const options = columns.map(({ key, title }) => [key, title]);
    const tools = [
      picker("Vertical axis", options, y.key, (key) => (chosen.y = key)),
      "against",
      picker("Horizontal axis", options, x.key, (key) => (chosen.x = key)),
    ];
    const part = items.length < total ? `${count(items.length)} of ${count(total)} evaluations. ` : "";
    const layout = { xaxis: axisOf(x, items), yaxis: axisOf(y, items), showlegend: true };
    const open = (evaluation) => inspect(items.find((each) => each.id === evaluation));
    const drawing = chart(`${y.title} against ${x.title}`, traces(job, items, x, y), layout, 320, open);
    return card({ title: "Scatter", hint: `${part}Click a point to open it.`, tools }, drawing);
  };
}

function axisOf(column, items) {
  const values = items.map(column.of).filter((value) => value !== null && value !== undefined);
  if (column.key.startsWith("variable.") && values.some((value) => typeof value !== "number"))
    return axis(column.title, { type: "category" });
  const numbers = values.filter((value) => typeof value === "number");
  const isLog = Math.min(...numbers) > 0 && Math.max(...numbers) > 2000 * Math.min(...numbers);
  return axis(column.title, { type: isLog ? "log" : "linear" });
}

function traces(job, items, x, y) {
  const kinds = [
    ["Feasible", (each) => each.feasible, { color: colour("accent", 0.6) }],
    ["Infeasible", (each) => each.feasible === false, { color: colour("red", 0.7), symbol: "circle-open" }],
    ["Failed", (each) => each.feasible === null, { color: colour("muted"), symbol: "x" }],
    [
      job.front ? "Compromise" : "Best",
      (each) => each.id === job.best?.evaluation,
      { color: colour("orange"), symbol: "star", size: 15 },
    ],
  ];
  const place = (column) => (each) =>
    typeof column.of(each) === "number" ? column.of(each) : plain(column.of(each));
  const drawable = items.filter((each) => [x, y].every((column) => (column.of(each) ?? null) !== null));
  return kinds
    .map(([name, belongs, marker]) => [name, drawable.filter(belongs), marker])
    .filter(([, points]) => points.length > 0)
    .map(([name, points, marker]) => ({
      name,
      uid: name,
      mode: "markers",
      marker: { size: 7, ...marker },
      x: points.map(place(x)),
      y: points.map(place(y)),
      customdata: points.map((each) => each.id),
      ...hover(points, (each) => [
        `Evaluation ${count(each.id)}`,
        ...[x, y].map((column) => `${column.title} = ${number(column.of(each))}`),
      ]),
    }));
}
