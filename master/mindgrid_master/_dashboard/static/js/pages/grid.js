// The grid at a glance: its speedup now, its jobs and its PCs.

import { get, remove } from "../api.js";
import { copyButton } from "../clipboard.js";
import { h } from "../dom.js";
import { NONE, count, counted, percent, times } from "../format.js";
import { hasEnded } from "../job/state.js";
import { jobsTable } from "../job/table.js";
import { links } from "../links.js";
import { notify, reporting } from "../notices.js";
import { maySubmit, session } from "../session.js";
import { banner, card, meter, pageHeading, stat, stateBadge, table } from "../widgets.js";

const ENDED_JOBS_SHOWN = 5;

export function gridPage() {
  return {
    title: () => "Grid",
    async load(previous) {
      const [status, join] = await Promise.all([get("/status"), previous?.join ?? loadJoin()]);
      return { ...status, join };
    },
    view: (grid) => [
      pageHeading("Grid", null, maySubmit() && h("a.button.primary", { href: links.submit }, "New job")),
      h("section.card", { "aria-label": "Now" }, figures(grid)),
      grid.nodes.length === 0 && card({ title: "Add the first PC" }, joinLines(grid.join)),
      jobsCard(grid.jobs),
      grid.nodes.length > 0 && nodesCard(grid),
    ],
  };
}

/** A master that cannot give its join lines still has a grid to show. */
async function loadJoin() {
  try {
    return await get("/join");
  } catch (error) {
    if (error.status >= 500) return { error: error.message };
    throw error;
  }
}

function figures({ nodes, jobs, speedup }) {
  const working = nodes.filter((node) => node.state === "ready" || node.state === "busy");
  const slots = (field) => working.reduce((sum, node) => sum + node[field], 0);
  const running = jobs.filter((job) => job.state === "running").length;
  const waiting = jobs.filter((job) => !hasEnded(job)).length - running;
  return h(
    "dl.stats",
    stat("Speedup now", running ? times(speedup.achieved) : "Idle", `${times(speedup.ideal)} on offer`),
    stat("Efficiency", running ? percent(speedup.efficiency) : NONE, "of the power on offer"),
    stat(
      "PCs",
      count(working.length),
      `${count(slots("busy_slots"))} of ${counted(slots("slots"), "slot")} busy`,
    ),
    stat("Jobs running", count(running), waiting ? `${count(waiting)} waiting or paused` : "none waiting"),
  );
}

function jobsCard(jobs) {
  const shown = [
    ...jobs.filter((job) => !hasEnded(job)),
    ...jobs.filter(hasEnded).slice(0, ENDED_JOBS_SHOWN),
  ];
  const tools = jobs.length > 0 && h("a", { href: links.jobs }, "All jobs");
  return card({ title: "Jobs", tools }, jobsTable(shown));
}

function nodesCard({ nodes, jobs, join }) {
  const columns = [
    { title: "PC", kind: "name", cell: (node) => h("strong", node.name) },
    { title: "State", cell: (node) => stateBadge(node.state) },
    { title: "Link", kind: "optional", cell: (node) => (node.link === "ray" ? "Ray" : "HTTPS") },
    { title: "Doing", kind: "name", cell: (node) => activity(node, jobs) },
    { title: "Slots", kind: "bar optional", cell: slotsInUse },
    {
      title: "Speed",
      kind: "number",
      cell: (node) => [times(node.speed), !node.measured && h("p.hint", "estimate")],
    },
  ];
  return card(
    { title: "PCs", hint: "Speed is that of one slot; the fastest core has 1" },
    table("PCs", columns, nodes, (node) => node.name),
    h("details.add-pc", h("summary", "Add a PC"), joinLines(join)),
  );
}

function activity(node, jobs) {
  const link = (id, index) => [
    index > 0 && ", ",
    h("a", { href: links.job(id) }, jobs.find((job) => job.id === id)?.name ?? id),
  ];
  const doing =
    node.reason ?? (node.jobs.length > 0 ? node.jobs.map(link) : h("span.muted", "Waiting for work"));
  return [h("p", doing), node.notes.map((note) => h("p.hint", note)), removeButton(node)];
}

function removeButton({ name, state }) {
  if (session.user?.role !== "admin" || (state !== "lost" && state !== "left")) return null;
  const send = () => remove(`/nodes/${encodeURIComponent(name)}`).then(() => notify(`Removed ${name}.`));
  return h("button.small", { type: "button", "aria-label": `Remove ${name}`, onclick: reporting(send) }, "Remove");
}

function slotsInUse({ busy_slots: busy, slots }) {
  return [meter("Slots busy", busy / slots), h("p.hint", `${count(busy)} of ${count(slots)} busy`)];
}

function joinLines({ command, install, error }) {
  if (error) return banner("bad", error);
  const line = (caption, text) =>
    h(
      "div.join-line",
      h("h3", caption),
      copyButton("Copy", () => text),
      h("pre", text),
    );
  return h(
    "div.join",
    h(
      "p.muted",
      "Paste one line into a terminal on the PC.",
      command.includes("WORKER_TOKEN") && " Ask an admin for the token to put in place of WORKER_TOKEN.",
    ),
    command.includes("//127.0.0.1:") &&
      banner(
        "warn",
        "Only its own PC can reach this master. For others, start it with ",
        h("code", "--host 0.0.0.0"),
        ".",
      ),
    line("If it has mindgrid", command),
    Object.entries(install).map(([system, text]) => line(`If it has only Python: ${system}`, text)),
  );
}
