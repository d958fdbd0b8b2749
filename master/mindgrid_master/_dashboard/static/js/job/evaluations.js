// Every evaluation, in a table that sorts and filters.
//
// A source is { query, page, error, change(part of the query) }: the master's, or a saved report's.

import { h } from "../dom.js";
import { NONE, count, label, number } from "../format.js";
import { banner, card, empty, picker } from "../widgets.js";
import { columnsOf } from "./columns.js";

export const PAGE_SIZE = 15;
const MOST_COLUMNS = 30; // of variables, and of outputs; an opened row has them all
const KINDS = [
  ["", "All results"],
  ["evaluation.feasible=true", "Feasible"],
  ["evaluation.feasible=false", "Infeasible"],
  ["evaluation.status!=ok", "Failed"],
];
const RELATIONS = [
  ["<=", "≤"],
  [">=", "≥"],
  ["=", "="],
  ["!=", "≠"],
];

/** `kind` is one of KINDS, and a filter is { key, title, relation, text }. */
export function firstQuery() {
  return { sort: null, kind: "", filters: [], offset: 0 };
}

export function evaluationsCard(source, inspect) {
  const draft = { key: null, relation: "<=", text: "" };
  return (job, answer, sample) => {
    if (job.evaluations === 0) return null;
    const { query, page, error } = source;
    const { id, status, value, variables, outputs, node, seconds } = columnsOf(answer, sample.items);
    const all = [value, ...variables, ...outputs, node, seconds, id].filter(Boolean);
    const shown = [
      id,
      status,
      value,
      ...variables.slice(0, MOST_COLUMNS),
      ...outputs.slice(0, MOST_COLUMNS),
      node,
      seconds,
    ];
    const tools = [
      picker("Results shown", KINDS, query.kind, (kind) => source.change({ kind, offset: 0 })),
      filterForm(source, all, draft),
    ];
    return card(
      { title: "Evaluations", hint: source.hint ?? "Click a heading to sort, and a row to open it.", tools },
      query.filters.length > 0 &&
        h(
          "div.tools",
          query.filters.map((filter) => filterChip(source, filter)),
        ),
      error && banner("bad", error),
      page &&
        (page.items.length > 0
          ? rows(source, shown.filter(Boolean), job, inspect)
          : empty("None passes the filters")),
      page && pager(source),
    );
  };
}

function filterForm(source, columns, draft) {
  const column = columns.find(({ key }) => key === draft.key) ?? columns[0];
  const onsubmit = (event) => {
    event.preventDefault();
    const filter = { ...draft, key: column.key, title: column.title, text: draft.text.trim() };
    draft.text = "";
    return source.change({ filters: [...source.query.filters, filter], offset: 0 });
  };
  const options = columns.map(({ key, title }) => [key, title]);
  const oninput = (event) => (draft.text = event.target.value);
  return h(
    "form.tools",
    { onsubmit },
    picker("Column to filter by", options, column.key, (key) => (draft.key = key)),
    picker("Relation", RELATIONS, draft.relation, (relation) => (draft.relation = relation)),
    h("input", { "aria-label": "Compared with", required: true, size: 8, value: draft.text, oninput }),
    h("button.small", "Filter"),
  );
}

function filterChip(source, filter) {
  const text = `${filter.title} ${new Map(RELATIONS).get(filter.relation)} ${filter.text}`;
  const onclick = () =>
    source.change({ filters: source.query.filters.filter((each) => each !== filter), offset: 0 });
  return h(
    "button.small",
    { type: "button", "aria-label": `Remove the filter ${text}`, onclick },
    `${text} ×`,
  );
}

function rows(source, columns, job, inspect) {
  const kindOf = ({ key }) =>
    ["evaluation.id", "evaluation.status", "evaluation.node"].includes(key) ? "tight" : "number";
  const heading = (column) => {
    const order = { [column.key]: "ascending", [`-${column.key}`]: "descending" }[source.query.sort];
    const onclick = () =>
      source.change({ sort: order === "ascending" ? `-${column.key}` : column.key, offset: 0 });
    const button = h("button.sort", { type: "button", onclick }, column.title);
    return h("th", { class: kindOf(column), scope: "col", "aria-sort": order }, button);
  };
  const cell = (column, evaluation) => {
    if (column.key === "evaluation.status") return resultBadge(evaluation, job);
    if (column.key === "evaluation.id")
      return h(
        "button.link",
        { type: "button", "aria-label": `Open evaluation ${evaluation.id}` },
        count(evaluation.id),
      );
    return number(column.of(evaluation), column.key === "evaluation.seconds" ? 3 : 6) || NONE;
  };
  const line = (evaluation) =>
    h(
      "tr",
      { key: evaluation.id, onclick: () => inspect(evaluation) },
      columns.map((column) => h("td", { class: kindOf(column) }, cell(column, evaluation))),
    );
  return h(
    "div.scroll",
    h(
      "table.evaluations",
      { "aria-label": "Evaluations", "aria-busy": String(Boolean(source.busy)) },
      h("thead", h("tr", columns.map(heading))),
      h("tbody", source.page.items.map(line)),
    ),
  );
}

export function resultBadge({ id, status, feasible }, job) {
  if (status !== "ok") return h("span.badge.bad", label(status));
  if (!feasible) return h("span.badge.warn", "Infeasible");
  return id !== null && id === job.best?.evaluation ? h("span.badge.good", job.front ? "Compromise" : "Best") : h("span.badge", "Feasible");
}

function pager(source) {
  const { offset } = source.query;
  const { items, total } = source.page;
  const last = Math.floor(Math.max(total - 1, 0) / PAGE_SIZE) * PAGE_SIZE;
  const button = (caption, to) => {
    const disabled = to < 0 || to > last || to === offset;
    return h(
      "button.small",
      { type: "button", disabled, onclick: () => source.change({ offset: to }) },
      caption,
    );
  };
  return h(
    "div.tools",
    last > 0 && [
      button("First", 0),
      button("Previous", offset - PAGE_SIZE),
      button("Next", offset + PAGE_SIZE),
      button("Last", last),
    ],
    items.length > 0 &&
      h("span.muted", `${count(offset + 1)} to ${count(offset + items.length)} of ${count(total)}`),
  );
}
