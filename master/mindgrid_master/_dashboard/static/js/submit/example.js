// A new job from a ready example.

import { h } from "../dom.js";

const PID_MODEL = `"""A PID controller for an oven with three lags and a delay."""


def error_after_a_step(v):
    dt, seconds, delay = 0.0005, 30.0, 0.4
    on_its_way = [0.0] * round(delay / dt)
    heater = wall = air = integral = cost = 0.0
    for tick in range(round(seconds / dt)):
        error = 1.0 - air
        integral += error * dt
        slope = (wall - air) / 0.5
        slot = tick % len(on_its_way)
        power = on_its_way[slot]
        on_its_way[slot] = min(max(v["kp"] * error + v["ki"] * integral - v["kd"] * slope, 0.0), 3.0)
        heater += dt * (power - heater) / 2.0
        wall += dt * (heater - wall)
        air += dt * slope
        cost += tick * dt * abs(error) * dt
    return cost
`;

const EXAMPLES = [
  {
    summary: "A Python simulation that keeps a core busy, so every PC adds speed.",
    job: {
      name: "Tune a PID controller",
      objective: { python: "oven.py:error_after_a_step" },
      files: { "oven.py": PID_MODEL },
      variables: ["kp", "ki", "kd"].map((name) => ({ name, low: 0.01, high: 20, log: true })),
      max_evaluations: 600,
    },
  },
  {
    summary: "The lightest coil spring within limits on deflection, stress, surge and size.",
    job: {
      name: "Design a spring",
      objective: { expression: "(turns + 2) * coil * wire**2" },
      variables: [
        { name: "wire", low: 0.05, high: 2 },
        { name: "coil", low: 0.25, high: 1.3 },
        { name: "turns", low: 2, high: 15 },
      ],
      constraints: [
        "coil**3 * turns / (71785 * wire**4) >= 1",
        "(4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) <= 1",
        "140.45 * wire / (coil**2 * turns) >= 1",
        "wire + coil <= 1.5",
      ],
      max_evaluations: 5000,
    },
  },
  {
    summary: "Ten variables and billions of local minima. The lowest value is 0.",
    job: {
      name: "Rastrigin's function",
      objective: { builtin: "rastrigin", dim: 10, shift: 7 },
      max_evaluations: 20000,
    },
  },
];

export function exampleSource() {
  let chosen = EXAMPLES[0];
  const choice = (example) =>
    h(
      "label.choice",
      h("input", {
        type: "radio",
        name: "example",
        checked: example === chosen,
        onchange: () => (chosen = example),
      }),
      h("strong", example.job.name),
      h("span.hint", example.summary),
    );
  return {
    caption: "Example",
    fields: () => [
      h("div.choices", { role: "radiogroup", "aria-label": "Examples" }, EXAMPLES.map(choice)),
      h("details", h("summary", "The job as JSON"), h("pre", JSON.stringify(chosen.job, null, 2))),
    ],
    job: () => chosen.job,
  };
}
