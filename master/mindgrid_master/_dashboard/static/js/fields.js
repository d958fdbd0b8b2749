// Form fields, each with its label, its hint and the master's complaint about it.

import { ApiError } from "./api.js";
import { h, redraw } from "./dom.js";
import { banner } from "./widgets.js";

/** What a form holds, by the path of each field in the request, and what is wrong with it. */
export class Form {
  busy = false;
  #problems = [];
  #paths = new Set();

  constructor(values = {}) {
    this.values = values;
  }

  input(path, name, { hint, ...attributes } = {}) {
    return this.field(path, name, hint, "input", {
      ...this.#bound(path),
      autocomplete: "off",
      ...attributes,
    });
  }

  textarea(path, name, { hint, ...attributes } = {}) {
    return this.field(path, name, hint, "textarea", {
      ...this.#bound(path),
      spellcheck: "false",
      ...attributes,
    });
  }

  /** `options` maps each value to its caption. */
  select(path, name, options, { hint } = {}) {
    const children = Object.entries(options).map(([value, caption]) => h("option", { value }, caption));
    return this.field(path, name, hint, "select", this.#bound(path), children);
  }

  field(path, name, hint, tag, attributes, children) {
    this.#paths.add(path);
    const messages = this.#problems
      .filter((problem) => concerns(problem, path))
      .map(({ message }) => message);
    const id = `field-${path}`;
    const note = messages.join("\n") || hint;
    const described = {
      "aria-invalid": String(messages.length > 0),
      "aria-describedby": note && `${id}-note`,
    };
    return h(
      "div.field",
      { key: path },
      h("label", { for: id }, name),
      h(tag, { id, ...described, ...attributes }, children),
      note && h("p.hint", { id: `${id}-note`, class: messages.length > 0 && "bad" }, note),
    );
  }

  /** The problems that belong to none of the fields drawn since the last call. Draw it after them. */
  otherProblems() {
    const paths = [...this.#paths];
    this.#paths.clear();
    const others = this.#problems.filter((problem) => !paths.some((path) => concerns(problem, path)));
    const line = ({ field, message }) => h("p", field ? `${field}: ${message}` : message);
    return others.length > 0 && banner("bad", others.map(line));
  }

  clearProblems(path = null) {
    this.#problems = this.#problems.filter((problem) => path !== null && !concerns(problem, path));
  }

  /** A submit handler that runs `send`. `place` may move a problem to the field that it concerns. */
  submitting(send, place = (problem) => problem) {
    return async (event) => {
      event.preventDefault();
      if (this.busy) return;
      this.busy = true;
      this.clearProblems();
      try {
        await send();
      } catch (error) {
        this.#problems = problemsOf(error).map(place);
        if (!(error instanceof ApiError)) reportError(error);
      }
      this.busy = false;
      redraw();
      event.target.querySelector("[aria-invalid=true]")?.focus();
    };
  }

  /** The field as a number. Other text is sent as it is, for the master to say what is wrong with it. */
  number(path) {
    const text = this.text(path);
    return Number.isFinite(Number(text)) ? Number(text) : text;
  }

  /** The field's text, or undefined if it is blank, which leaves it out of the request. */
  text(path) {
    return this.values[path]?.trim() || undefined;
  }

  #bound(path) {
    const oninput = (event) => {
      this.values[path] = event.target.value;
      this.clearProblems(path);
    };
    return { value: this.values[path] ?? "", oninput };
  }
}

function problemsOf({ problems = [], message }) {
  if (problems.length === 0) return [{ field: "", message }];
  // variables[0].low and variables.0.low name the same field.
  return problems.map((problem) => ({ ...problem, field: problem.field.replace(/\[(\d+)\]/g, ".$1") }));
}

function concerns({ field }, path) {
  return field === path || field.startsWith(`${path}.`);
}
