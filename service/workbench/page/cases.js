// The cases of a comparison. Each has a name, new values, and interventions.

import { element } from "./dom.js";
import { commas, group, numberOrText, text, wide } from "./fields.js";
import { interventions, usualIntervention } from "./interventions.js";

export function cases(subject, given = { "as is": {}, changed: {} }) {
  const rows = [];
  const add = element("button", { type: "button", onclick: () => append(`case ${rows.length + 1}`, {}) }, "Add a case");
  const append = (name, changes) => {
    rows.push(oneCase(subject, rows.length + 1, name, changes));
    add.before(rows.at(-1).node);
  };
  const node = element("fieldset", { className: "wide" }, element("legend", {}, "Cases"), add);
  Object.entries(given).forEach(([name, changes]) => append(name, changes));
  const read = () => {
    const named = rows.flatMap((row) => row.read());
    if (named.length > new Map(named).size) throw new Error("Give each case a name of its own.");
    return Object.fromEntries(named);
  };
  return { node, read };
}

/** What an opened run has beyond these fields stays as it is. */
function oneCase(subject, place, name, { parameters = {}, initial = {}, interventions: given = [], ...others }) {
  const starts = Object.entries(initial).map(([state, value]) => [`initial.${state}`, value]);
  const written = [...Object.entries(parameters), ...starts].map(
    ([key, value]) => `${key} = ${Array.isArray(value) ? JSON.stringify(value) : value}`,
  );
  const example = `such as ${subject.parameters[0] ?? "beta"} = 0.1`;
  const fields = group({
    name: text(`Case ${place}`, name, "left out"),
    values: wide(text(`Values in case ${place}`, written.join(", "), example, assignments)),
    interventions: interventions(subject, given, () => usualIntervention(subject, subject.time())),
  });
  const read = () => {
    const { name: chosen, values: pairs = [], interventions: own } = fields.read();
    const isStart = ([key]) => key.startsWith("initial.");
    const values = {
      parameters: Object.fromEntries(pairs.filter((pair) => !isStart(pair))),
      initial: Object.fromEntries(pairs.filter(isStart).map(([key, value]) => [key.slice(8), value])),
    };
    return chosen ? [[chosen, { ...others, ...values, interventions: own }]] : [];
  };
  fields.node.classList.add("case");
  return { node: fields.node, read };
}

const assignments = (written) =>
  commas(written).map((part) => {
    const [, name, value] = part.match(/^([^=]+?)\s*=\s*(.+)$/) ?? [];
    if (!name) throw new Error(`Write "${part}" as a name and its value, such as beta = 0.1.`);
    return [name, value.startsWith("[") ? JSON.parse(value) : numberOrText(value)];
  });
