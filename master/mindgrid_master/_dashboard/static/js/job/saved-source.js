// The table's source in a saved report: the evaluations that the file holds.

import { count } from "../format.js";
import { PAGE_SIZE, firstQuery } from "./evaluations.js";

const HOLDS = {
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
  "!=": (a, b) => a !== b,
};

export function savedSource({ items, total }) {
  const source = {
    query: firstQuery(),
    hint:
      items.length < total
        ? `This report holds ${count(items.length)} of ${count(total)}, the best among them.`
        : null,
    change(part) {
      const { sort, kind, filters, offset } = Object.assign(source.query, part);
      const [, key, relation, text] = /([^!=]+)(!?=)(.*)/.exec(kind) ?? [];
      const wanted = kind ? [...filters, { key, relation, text }] : filters;
      const found = items.filter((item) => wanted.every((filter) => passes(item, filter)));
      if (sort) found.sort(order(sort));
      source.page = { items: found.slice(offset, offset + PAGE_SIZE), total: found.length };
    },
  };
  source.change({});
  return source;
}

function valueOf(item, key) {
  const [, kind, name] = /(\w+)\.(.*)/s.exec(key);
  return (kind === "evaluation" ? item[name] : item[`${kind}s`][name]) ?? null;
}

function passes(item, { key, relation, text }) {
  const value = valueOf(item, key);
  if (value === null) return false;
  return typeof value === "number"
    ? HOLDS[relation](value, Number(text))
    : HOLDS[relation](String(value), text);
}

/** Missing values come last either way. */
function order(sort) {
  const [sign, key] = sort.startsWith("-") ? [-1, sort.slice(1)] : [1, sort];
  return (one, other) => {
    const [a, b] = [valueOf(one, key), valueOf(other, key)];
    return (a === null) - (b === null) || sign * ((a > b) - (a < b));
  };
}
