// The fields that a job from a form has whatever its objective: its name, its algorithm and when it stops.

import { h } from "../dom.js";

export function settingsFields(form, { algorithms }, defaultName) {
  const names = Object.fromEntries(algorithms.map(({ name }) => [name, name]));
  form.values.algorithm ??= "auto";
  return h(
    "div.fields.three",
    form.input("name", "Job name", { placeholder: defaultName }),
    form.select("algorithm", "Algorithm", names),
    form.input("seed", "Seed", { placeholder: "random" }),
    form.input("max_evaluations", "Evaluation budget", { placeholder: "automatic" }),
    form.input("max_seconds", "Time limit in seconds", { placeholder: "none" }),
    form.input("target", "Target value", { placeholder: "none" }),
  );
}

export function settings(form, defaultName) {
  const numbers = ["seed", "max_evaluations", "max_seconds", "target"].map((path) => [
    path,
    form.number(path),
  ]);
  return {
    name: form.text("name") ?? defaultName,
    algorithm: form.text("algorithm"),
    ...Object.fromEntries(numbers),
  };
}
