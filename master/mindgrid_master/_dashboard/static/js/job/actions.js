// What can be done with a job: pause, resume, extend, cancel, delete and the downloads.

import { download, post, remove } from "../api.js";
import { h, redraw } from "../dom.js";
import { Form } from "../fields.js";
import { count, counted } from "../format.js";
import { links } from "../links.js";
import { refresh } from "../live.js";
import { notify, reporting } from "../notices.js";
import { maySteer } from "../session.js";
import { hasEnded } from "./state.js";

/** Makes the function that gives a job's buttons, and the question that one of them has opened. */
export function jobActions() {
  let question = null;
  const ask = (makeQuestion) => (event) => {
    const close = () => {
      question = null;
      event.target.focus();
    };
    question = makeQuestion(close);
    redraw();
    document.querySelector(".prompt :is(input, [type=button])").focus();
  };
  return (job, spec) => ({
    tools: [...controls(job, ask), ...downloads(job, spec)].map(button),
    prompt: question?.(job),
  });
}

function button([caption, onclick]) {
  // Pause and Resume are one element, which keeps the keyboard's focus.
  return h("button", { type: "button", key: caption === "Resume" ? "Pause" : caption, onclick }, caption);
}

function steer(job, action, body) {
  return post(`/jobs/${job.id}/${action}`, body).then(refresh);
}

function controls(job, ask) {
  if (!maySteer(job)) return [];
  const send = (action) => reporting(() => steer(job, action));
  const extend = ["Extend", ask(extension(job))];
  const copy = ["Copy and edit", () => location.assign(links.copy(job.id))];
  if (hasEnded(job)) return [extend, copy, ["Delete", ask(deletion)]];
  const pauseOrResume = job.state === "paused" ? ["Resume", send("resume")] : ["Pause", send("pause")];
  return [pauseOrResume, extend, copy, ["Cancel", ask(cancellation)]];
}

function downloads(job, spec) {
  const save = (route, ending) =>
    reporting(async () => {
      notify("Preparing the file…");
      await download(`/jobs/${job.id}/${route}`, job.id + ending);
      notify("Handed to the browser's downloads");
    });
  const writesDecimalCommas = (0.5).toLocaleString().includes(",");
  return [
    ["Export CSV", save("evaluations.csv", "-evaluations.csv")],
    writesDecimalCommas && [
      "CSV with semicolons",
      save("evaluations.csv?semicolons=true", "-evaluations.csv"),
    ],
    spec.objective.command && job.best && ["Best files", save("best/files.zip", "-best.zip")],
    ["Save report", save("report.html", "-report.html")],
  ].filter(Boolean);
}

function extension({ evaluations, max_evaluations: budget }) {
  return (close) => {
    const form = new Form({ max_evaluations: String(2 * (budget ?? evaluations)) });
    return (job) => {
      const hint = `In all, with the ${count(job.evaluations)} so far. The job goes on from where it is.`;
      const send = () => steer(job, "resume", { max_evaluations: form.number("max_evaluations") });
      const field = form.input("max_evaluations", "New budget of evaluations", { hint, required: true });
      return promptForm(form, field, h("button.primary", "Extend the job"), send, close);
    };
  };
}

function cancellation(close) {
  const form = new Form();
  return (job) => {
    const text = h("p", "Cancel this job? Its evaluations and its best design are kept.");
    return promptForm(form, text, h("button.danger", "Cancel the job"), () => steer(job, "cancel"), close);
  };
}

function deletion(close) {
  const form = new Form();
  return (job) => {
    const text = h(
      "p",
      `Delete this job and its ${counted(job.evaluations, "evaluation")}? This cannot be undone.`,
    );
    const send = () => remove(`/jobs/${job.id}`).then(() => location.replace(links.jobs));
    return promptForm(form, text, h("button.danger", "Delete the job"), send, close);
  };
}

function promptForm(form, content, confirm, send, close) {
  const onsubmit = form.submitting(() => send().then(close));
  const onkeydown = (event) => event.key === "Escape" && close();
  return h(
    "form.card",
    { onsubmit, onkeydown },
    h(
      "div.prompt",
      content,
      h("div.tools", confirm, h("button", { type: "button", onclick: close }, "Go back")),
    ),
    form.otherProblems(),
  );
}
