// The answer: the best design against its baseline, its bounds and its constraints.

import { copyButton } from "../clipboard.js";
import { h } from "../dom.js";
import { NONE, count, counted, label, number, percent } from "../format.js";
import { banner, card, empty, stat, table } from "../widgets.js";
import { constraintsTable, digitsFor, objectiveName, valuesTable, withUnit } from "./design.js";
import { isSweep } from "./state.js";
import { sweepCard } from "./sweep.js";

const BUDGET_VERDICTS = {
  likely: "Likely",
  possibly: "Maybe",
  unlikely: "Unlikely",
  no: "No",
  unknown: "Unclear",
};

export function answerCard(job, answer, { tradeoff, fit, sample }) {
  const { best, direction, front } = job;
  if (isSweep(job) && !best) return sweepCard(job, answer, sample);
  const title = front?.size ? "Suggested compromise" : "Best design";
  const heading = { title, hint: problem(job, answer, fit) };
  const outlook = front?.size ? tradeoff?.outlook : answer.outlook;
  if (!best) return card(heading, empty("No design yet", "No evaluation has given a value."));
  // The copy has every digit; the page shows fewer.
  const tools = copyButton("Copy as JSON", () => JSON.stringify(best.variables, null, 2));
  const limited = new Set([answer.objective, ...answer.goals, ...answer.constraints.map(({ quantity }) => quantity)]);
  if (fit) limited.add("residuals");
  const outputs = Object.entries(best.outputs).filter(([name]) => !limited.has(name));
  const results = [
    answer.constraints.length > 0 && constraintsTable(answer.constraints, answer.units),
    outputs.length > 0 && valuesTable("Output", outputs, answer.units),
  ];
  return card(
    { ...heading, tools },
    !best.feasible && brokenBanner(answer.constraints),
    h(
      "dl.stats",
      front ? goalFigures(job, answer) : figures(best, direction, answer, fit),
      outlook && stat("More budget helps", BUDGET_VERDICTS[outlook.more_budget], "judged by recent progress"),
    ),
    h("div.columns", variablesTable(answer), results.some(Boolean) && h("div.page", results)),
    outlook && h("p.hint", outlook.text),
  );
}

function problem({ direction, front }, { objective, variables, constraints }, fit) {
  const aims = front ? Object.entries(front.goals) : [[objective === "value" ? "the objective" : objective, direction]];
  const aim = fit ? "Fit the data" : aims.map(([name, way], index) => `${index ? way : label(way)} ${name}`).join(" and ");
  const limits = constraints.length > 0 ? `, within ${counted(constraints.length, "constraint")}` : "";
  return `${aim} by choosing ${counted(variables.length, "variable")}${limits}`;
}

function brokenBanner(constraints) {
  const broken = constraints.filter(({ met }) => !met);
  const named = broken.slice(0, 3).map(({ quantity, relation, bound }) => `${quantity} ${relation} ${bound}`);
  const more = broken.length > 3 ? `, and ${count(broken.length - 3)} more` : "";
  return banner(
    "warn",
    `No design meets every constraint. This one comes closest, but breaks ${named.join(", ")}${more}.`,
  );
}

function figures(best, direction, answer, fit) {
  const { baseline, units, objective } = answer;
  const extreme = direction === "maximize" ? "Highest" : "Lowest";
  const name = fit ? "Sum of squares" : `${extreme} ${objectiveName(answer)}`;
  return [
    stat(name, withUnit(best.value, units[objective]), origin(best)),
    fit && stat("RMS residual", withUnit(fit.rms, fit.weighted ? "sigmas" : null, 3), `of ${count(fit.residuals)}`),
    baseline && gain(answer),
  ];
}

function goalFigures({ best, front }, { units, baseline }) {
  return Object.keys(front.goals).map((goal) => {
    const values = front.items.map(({ outputs }) => outputs[goal]);
    const range = `the front spans ${number(Math.min(...values), 3)} to ${number(Math.max(...values), 3)}`;
    const before = baseline?.outputs[goal] !== undefined && `the baseline has ${number(baseline.outputs[goal], 3)}`;
    const note = [values.length > 1 && range, before].filter(Boolean).join("; ");
    return stat(goal, withUnit(best.outputs[goal], units[goal], 5), note);
  });
}

function gain({ baseline, gain, relative_gain: share, units, objective }) {
  const name = "Against the baseline";
  if (gain === null) return stat(name, NONE, baseline.value === null && "the first initial point failed");
  const size = share === null ? withUnit(Math.abs(gain), units[objective], 3) : exactPercent(Math.abs(share));
  const from = `from ${withUnit(baseline.value, units[objective])}${baseline.feasible ? "" : ", infeasible"}`;
  return stat(name, gain === 0 ? "The same" : `${size} ${gain > 0 ? "better" : "worse"}`, from);
}

function exactPercent(share) {
  return share >= 10 ? percent(share) : `${number(100 * share, share < 0.1 ? 2 : 3)}%`;
}

function origin({ repeats, spread, evaluation, imported }) {
  if (repeats) return `mean of ${counted(repeats, "repeat")}${spread ? `, spread ${number(spread, 3)}` : ""}`;
  if (imported) return "one of the earlier results";
  return evaluation !== null && `evaluation ${count(evaluation)}`;
}

function variablesTable({ variables, units, baseline }) {
  const value = (variable) => withUnit(variable.value, units[variable.name], digitsFor(variable));
  const columns = [
    { title: "Variable", kind: "name", cell: ({ name }) => name },
    { title: "Value", kind: "number", cell: (variable) => h("strong", value(variable)) },
    { title: baseline ? "Bounds (tick: baseline)" : "Bounds", kind: "bounds", cell: bounds },
  ];
  return h("div.short", table("Variables", columns, variables));
}

function bounds({ low, high, log, choices, place, baseline_place: before, at_bound: atBound }) {
  if (place === null) return h("span.muted", choices > 1 ? `one of ${count(choices)}` : "fixed");
  const left = (share) => `left: ${(100 * share).toFixed(1)}%`;
  const where = atBound
    ? `At its ${atBound} bound`
    : `${percent(place)} of the way up${log ? ", on a log scale" : ""}`;
  return h(
    "div.range",
    { title: where },
    h("span", { class: atBound === "low" && "reached" }, number(low, 4)),
    h(
      "span.meter",
      { role: "img", "aria-label": where },
      before !== null && h("span.mark", { style: left(before) }),
      h("span.dot", { style: left(place), class: atBound && "warn" }),
    ),
    h("span", { class: atBound === "high" && "reached" }, number(high, 4)),
  );
}
