// A new job from one of the builtin test problems.

import { h } from "../dom.js";
import { settings, settingsFields } from "./settings.js";

export function builtinSource() {
  return {
    caption: "Builtin",
    values: { "objective.builtin": "rastrigin" },
    fields(form, catalogue) {
      const { problems } = catalogue;
      const problem = problems.find(({ name }) => name === form.text("objective.builtin"));
      const names = Object.fromEntries(problems.map(({ name }) => [name, name]));
      return [
        form.select("objective.builtin", "Problem", names, { hint: problem.summary }),
        h(
          "div.fields",
          form.input("objective.dim", "Variables", { placeholder: problem.dim, hint: problem.dims }),
          form.input("objective.shift", "Shift", {
            placeholder: "none",
            hint: "A seed that moves the optimum",
          }),
        ),
        settingsFields(form, catalogue, problem.name),
      ];
    },
    job: (form) => ({
      ...settings(form, form.text("objective.builtin")),
      objective: {
        builtin: form.text("objective.builtin"),
        dim: form.number("objective.dim"),
        shift: form.number("objective.shift"),
      },
    }),
  };
}
