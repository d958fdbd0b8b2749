// The pieces that show one design: its values with their units, and its constraints.

import { h } from "../dom.js";
import { NONE, count, number, shortened } from "../format.js";
import { table } from "../widgets.js";

const SIGNS = { "<=": "≤", ">=": "≥", "==": "=", "!=": "≠" };

export function objectiveName({ objective }) {
  return shortened(objective, 40);
}

export function withUnit(value, unit, digits = 6) {
  if (Array.isArray(value)) {
    const [low, high] = [Math.min, Math.max].map((pick) => value.reduce((a, b) => pick(a, b)));
    return `${count(value.length)} numbers from ${number(low, 4)} to ${withUnit(high, unit, 4)}`;
  }
  return number(value, digits) + (typeof unit === "string" && typeof value === "number" ? ` ${unit}` : "");
}

export function titled(name, unit) {
  return typeof unit === "string" ? `${name} (${unit})` : name;
}

/** Six digits, or more where the bounds share their first ones. */
export function digitsFor({ low, high }) {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  return high > low ? Math.min(17, 6 + Math.max(0, Math.floor(shared))) : 6;
}

/** The unit of an output, which `max(output)` and the like have too. */
export function unitOf(quantity, units) {
  return units[quantity] ?? units[/^(?:(?:max|min|mean|rms|last|abs)\()+(\w+)\)+$/.exec(quantity)?.[1]];
}

export function valuesTable(kind, entries, units, digits = 6) {
  const columns = [
    { title: kind, kind: "name", cell: ([name]) => name },
    { title: "Value", kind: "number", cell: ([name, value]) => withUnit(value, units[name], digits) },
  ];
  return h("div.short", table(`${kind}s`, columns, entries));
}

export function constraintsTable(constraints, units) {
  const limit = ({ quantity, relation, bound, limit }) => {
    const sign = SIGNS[relation] ?? relation;
    const level = withUnit(limit, unitOf(quantity, units));
    return Number.isNaN(Number(bound)) ? [`${sign} ${bound}`, h("p.hint", level)] : `${sign} ${level}`;
  };
  const columns = [
    { title: "Constraint", kind: "name", cell: ({ quantity }) => quantity },
    { title: "Value", kind: "number", cell: ({ value }) => number(value, 5) },
    { title: "Limit", kind: "number", cell: limit },
    { title: "Margin", kind: "number", cell: margin },
  ];
  return h(
    "div.short",
    table(
      "Constraints",
      columns,
      constraints.toSorted((a, b) => a.met - b.met),
    ),
  );
}

function margin({ margin, limit, met }) {
  if (margin === null) return met ? NONE : h("span.badge.bad", "Not defined");
  const share = Math.abs(margin / limit);
  const text = share > 1e-6 && share < 1 ? `${number(100 * share, 2)}%` : number(Math.abs(margin), 3);
  return h(
    "span.badge",
    { class: met ? "good" : "bad", title: number(margin) },
    met ? text : `Broken by ${text}`,
  );
}
