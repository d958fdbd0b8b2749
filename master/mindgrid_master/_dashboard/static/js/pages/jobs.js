// Every job, a page at a time. Two or more can be ticked and compared.

import { get } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { jobsTable } from "../job/table.js";
import { links } from "../links.js";
import { refresh } from "../live.js";
import { pageHeading } from "../widgets.js";

const PAGE_SIZE = 25;
const MOST_COMPARED = 8; // one colour each

export function jobsPage() {
  const ticked = new Set();
  let offset = 0;
  const turnTo = (first) => {
    offset = first;
    return refresh();
  };
  return {
    title: () => "Jobs",
    interval: () => 2000,
    load: () => get(`/jobs?limit=${PAGE_SIZE}&offset=${offset}`),
    view: (page) => [
      pageHeading("Jobs", null, page.total > 1 && compareButton(ticked)),
      h("section.card", jobsTable(page.items, [tickColumn(ticked)]), pager(page, turnTo)),
    ],
  };
}

function compareButton(ticked) {
  const onclick = () => location.assign(links.compare([...ticked]));
  return [
    ticked.size < 2 && h("span.muted", "Tick two or more to compare them"),
    h("button.primary", { type: "button", disabled: ticked.size < 2, onclick }, "Compare"),
  ];
}

function tickColumn(ticked) {
  const cell = ({ id, name }) =>
    h("input", {
      type: "checkbox",
      "aria-label": `Compare ${name}`,
      checked: ticked.has(id),
      disabled: !ticked.has(id) && ticked.size >= MOST_COMPARED,
      onchange: () => ticked.delete(id) || ticked.add(id),
    });
  return { title: "", kind: "pick", cell };
}

function pager({ items, total, offset }, turnTo) {
  if (total <= PAGE_SIZE && offset === 0) return null;
  const button = (caption, first) =>
    h(
      "button.small",
      { type: "button", disabled: first < 0 || first >= total, onclick: () => turnTo(first) },
      caption,
    );
  return h(
    "div.tools",
    button("Newer", offset - PAGE_SIZE),
    button("Older", offset + PAGE_SIZE),
    h("span.muted", `${count(offset + 1)} to ${count(offset + items.length)} of ${count(total)}`),
  );
}
