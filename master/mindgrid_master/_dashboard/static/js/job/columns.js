// The columns of a job's evaluations, for the table and the scatter plot.
//
// A column is { key, title, of(evaluation) }. The key is its name in the API's `sort` and `where`.

import { objectiveName, titled } from "./design.js";

export function columnsOf(answer, evaluations) {
  const { units, objective } = answer;
  const own = (name, title) => ({ key: `evaluation.${name}`, title, of: (each) => each[name] });
  const named = (kind) => (name) => ({
    key: `${kind}.${name}`,
    title: titled(name, units[name]),
    of: (each) => each[`${kind}s`][name],
  });
  const outputs = new Set(evaluations.flatMap((each) => Object.keys(each.outputs)));
  outputs.delete(objective);
  const hasValues = evaluations.every((each) => each.error) || evaluations.some((each) => each.value !== null);
  return {
    id: own("id", "Evaluation"),
    status: own("status", "Result"),
    value:
      hasValues &&
      own("value", titled(objective === "value" ? "Value" : objectiveName(answer), units[objective])),
    variables: answer.variables.map(({ name }) => name).map(named("variable")),
    outputs: [...outputs].map(named("output")),
    node: own("node", "PC"),
    seconds: own("seconds", "Seconds"),
  };
}
