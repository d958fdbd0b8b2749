// A new job, from an example, a formula, a builtin or uploaded files.
//
// Each source is { caption, values, fields(form, catalogue), job(form) }, or has upload(form) in place of job.

import { get, post } from "../api.js";
import { h } from "../dom.js";
import { Form } from "../fields.js";
import { links } from "../links.js";
import { maySubmit } from "../session.js";
import { builtinSource } from "../submit/builtin.js";
import { exampleSource } from "../submit/example.js";
import { expressionSource } from "../submit/expression.js";
import { uploadSource } from "../submit/upload.js";
import { empty, pageHeading, switcher } from "../widgets.js";

// Kept while other pages are open, so that a job can be changed and sent again.
const sources = [exampleSource(), expressionSource(), builtinSource(), uploadSource()];
const forms = new Map(sources.map((source) => [source, new Form(source.values)]));
let source = sources[0];

export function submitPage() {
  let asStudy = false;
  const studyChoice = () =>
    h(
      "label.choice",
      h("input", { type: "checkbox", checked: asStudy, onchange: () => (asStudy = !asStudy) }),
      h("span", "Run it as a scaling study"),
      h("span.hint", "The same job on 1, 2, 4, … PCs, to measure what each one adds"),
    );

  function jobForm(catalogue) {
    const form = forms.get(source);
    return h(
      "form.card",
      { onsubmit: form.submitting(() => send(form, asStudy), atItsField) },
      h("div", sourceSwitcher()),
      h("div.page", { key: source.caption }, source.fields(form, catalogue)),
      studyChoice(),
      form.otherProblems(),
      h("div", h("button.primary", form.busy ? "Sending…" : "Start the job")),
    );
  }

  return {
    title: () => "New job",
    interval: () => 60000,
    async load() {
      const [algorithms, problems] = await Promise.all([get("/algorithms"), get("/problems")]);
      return { algorithms, problems };
    },
    view(catalogue) {
      if (!maySubmit())
        return h("div.card", empty("This token can only view", "Sign in with one that may submit jobs."));
      return h("div.page.form", pageHeading("New job"), jobForm(catalogue));
    },
  };
}

function sourceSwitcher() {
  const captions = Object.fromEntries(sources.map(({ caption }) => [caption, caption]));
  const choose = (chosen) => (source = sources.find(({ caption }) => caption === chosen));
  return switcher("Kind of job", captions, source.caption, choose);
}

async function send(form, asStudy) {
  const kind = source.upload ? "upload" : "job";
  const body = await source[kind](form);
  if (asStudy) location.assign(links.study((await post("/scaling", { [kind]: body })).id));
  else location.assign(links.job((await post(source.upload ? "/jobs/upload" : "/jobs", body)).id));
}

/** A study's request holds its job under "job". */
function atItsField(problem) {
  return { ...problem, field: problem.field.replace(/^job\./, "") };
}
