// Scaling studies: one job's speedup against the number of PCs, beside the ideal line.

import { get, post } from "../api.js";
import { axis, chart, hover } from "../chart.js";
import { h } from "../dom.js";
import { NONE, count, counted, duration, moment, number, percent, times } from "../format.js";
import { hasEnded } from "../job/state.js";
import { links } from "../links.js";
import { refresh } from "../live.js";
import { reporting } from "../notices.js";
import { maySteer } from "../session.js";
import { colour } from "../theme.js";
import { banner, card, empty, pageHeading, stateBadge, table } from "../widgets.js";

const STUDY_COLUMNS = [
  {
    title: "Study",
    kind: "name",
    cell: (study) => [h("a", { href: links.study(study.id) }, study.name), h("p.hint", origin(study))],
  },
  { title: "State", cell: (study) => stateBadge(study.state) },
  { title: "Most PCs", kind: "number", cell: (study) => count(study.rows.at(-1)?.nodes) },
  { title: "Speedup there", kind: "number", cell: (study) => times(study.rows.at(-1)?.speedup) },
];

const ROW_COLUMNS = [
  { title: "PCs", cell: (row) => count(row.nodes) },
  { title: "Wall time", kind: "number", cell: (row) => duration(row.wall_seconds) },
  { title: "Speedup", kind: "number", cell: (row) => h("strong", times(row.speedup)) },
  { title: "Ideal", kind: "number", cell: (row) => times(row.ideal) },
  { title: "Efficiency", kind: "number", cell: (row) => percent(row.efficiency) },
  { title: "Time to target", kind: "number optional", cell: timeToTarget },
];

const RUN_COLUMNS = [
  { title: "PCs", cell: (run) => count(run.nodes) },
  { title: "Seed", cell: (run) => run.seed },
  { title: "State", cell: (run) => stateBadge(run.state) },
  {
    title: "Job",
    kind: "optional",
    cell: (run) => (run.job ? h("a", { href: links.job(run.job) }, run.job) : NONE),
  },
  { title: "Best value", kind: "number", cell: (run) => number(run.best_value) },
  { title: "Wall time", kind: "number", cell: (run) => duration(run.wall_seconds) },
];

export function studiesPage() {
  const none = empty(
    "No scaling studies yet",
    "A study runs one job on 1, 2, 4, … PCs. Start one from the form for a new job, or with ",
    h("code", "mindgrid scaling JOB"),
    ".",
  );
  return {
    title: () => "Scaling studies",
    interval: () => 2000,
    load: () => get("/scaling"),
    view: (studies) => [
      pageHeading("Scaling studies"),
      h(
        "section.card",
        studies.length ? table("Studies", STUDY_COLUMNS, studies, (study) => study.id) : none,
      ),
    ],
  };
}

export function studyPage(id) {
  return {
    title: (study) => study.name,
    load: () => get(`/scaling/${id}`),
    view: (study) => [
      pageHeading(
        [study.name, stateBadge(study.state)],
        h("p.muted", `Scaling study by ${origin(study)}`),
        cancelButton(study),
      ),
      study.message && banner(study.state === "failed" ? "bad" : "warn", study.message),
      resultsCard(study.rows),
      card({ title: "Runs" }, table("Runs", RUN_COLUMNS, study.runs)),
    ],
  };
}

function origin(study) {
  return `${study.owner}, ${moment(study.submitted)}`;
}

function cancelButton(study) {
  const onclick = reporting(() => post(`/scaling/${study.id}/cancel`).then(refresh));
  return maySteer(study) && !hasEnded(study) && h("button", { type: "button", onclick }, "Cancel the study");
}

function timeToTarget({ seconds_to_target: seconds, reached_target: reached, runs }) {
  return [duration(seconds), reached > 0 && reached < runs && h("p.hint", `in ${reached} of ${runs} runs`)];
}

function resultsCard(rows) {
  const heading = {
    title: "Speedup against PCs",
    hint: "Against one PC, on the same seeds. The ideal allows for each PC's slots and speed.",
  };
  if (rows.length === 0) return card(heading, empty("No run has finished yet"));
  return card(heading, speedupChart(rows), table("Results", ROW_COLUMNS, rows));
}

function speedupChart(rows) {
  const nodes = rows.map((row) => row.nodes);
  const curve = (name, field, line, size) => ({
    name,
    mode: "lines+markers",
    x: nodes,
    y: rows.map((row) => row[field]),
    line,
    marker: { size },
    ...hover(rows, (row) => [
      counted(row.nodes, "PC"),
      `${times(row.speedup)} of an ideal ${times(row.ideal)}`,
    ]),
  });
  const traces = [
    curve("Measured", "speedup", { color: colour("accent"), width: 2.5 }, 9),
    curve("Ideal", "ideal", { color: colour("muted"), width: 1.5, dash: "dash" }, 4),
  ];
  const layout = {
    xaxis: axis("PCs", { tickvals: nodes, showgrid: false }),
    yaxis: axis("Speedup", { rangemode: "tozero", ticksuffix: "×" }),
  };
  return chart("Measured and ideal speedup against the number of PCs", traces, layout, 360);
}
