// The cases of a comparison. Each has a name, new values, and a time from which those hold.

import { element } from "./dom.js";
import { commas, group, number, text, wide } from "./fields.js";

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
function oneCase(subject, place, name, { parameters = {}, initial = {}, interventions = [], ...others }) {
  const [period, ...more] = interventions;
  const isPeriod = period?.set && Object.keys(period).every((key) => ["from", "until", "set"].includes(key));
  const isShown = isPeriod && !more.length && !Object.keys({ ...parameters, ...initial }).length;
  const starts = Object.entries(initial).map(([state, value]) => [`initial.${state}`, value]);
  const values = isShown ? Object.entries(period.set) : [...Object.entries(parameters), ...starts];
  const example = `such as ${subject.parameters[0] ?? "beta"} = 0.1`;
  const written = values.map(([key, value]) => `${key} = ${Array.isArray(value) ? JSON.stringify(value) : value}`);
  const fields = group({
    name: text(`Case ${place}`, name, "left out"),
    from: number("From time", isShown ? period.from : undefined, "always"),
    until: number("Until time", isShown ? period.until : undefined, "the end"),
    values: wide(text(`Values in case ${place}`, written.join(", "), example, assignments)),
  });
  const read = () => {
    const { name: chosen, from, until, values: pairs = [] } = fields.read();
    const changes = { ...others, interventions: isShown ? [] : interventions };
    if (from === undefined && until === undefined) {
      const isStart = ([key]) => key.startsWith("initial.");
      changes.parameters = Object.fromEntries(pairs.filter((pair) => !isStart(pair)));
      changes.initial = Object.fromEntries(pairs.filter(isStart).map(([key, value]) => [key.slice(8), value]));
    } else {
      changes.interventions = [...changes.interventions, { from, until, set: Object.fromEntries(pairs) }];
    }
    return chosen ? [[chosen, changes]] : [];
  };
  return { node: fields.node, read };
}

const assignments = (written) =>
  commas(written).map((part) => {
    const [, name, value] = part.match(/^([^=]+?)\s*=\s*(.+)$/) ?? [];
    if (!name) throw new Error(`Write "${part}" as a name and its value, such as beta = 0.1.`);
    return [name, value.startsWith("[") ? JSON.parse(value) : Number.isFinite(Number(value)) ? Number(value) : value];
  });
