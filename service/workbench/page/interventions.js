// A form for interventions: periods, events at a time, and events at a threshold.

import { button, element } from "./dom.js";
import { choice, commas, dependOn, group, numberOrText, text, tick } from "./fields.js";

const KINDS = [
  ["period", "for a period"],
  ["at", "at a time, or repeatedly"],
  ["when", "at a threshold"],
];
const ACTIONS = [
  ["scale", "Multiply"],
  ["set", "Set"],
  ["add", "Add to"],
];
const FLAGS = {
  not_at_start: "Not if it holds at the start",
  lapses: "Dropped if it stops holding while it waits",
  frozen: "With the amounts of the moment it first holds",
  strict: "Only just after that moment",
};

/** `usual` gives a new one. Adding or removing any part fires an input event, as typing does. */
export function interventions(subject, given, usual) {
  const form = list("Add an intervention", given, usual, (one) => intervention(subject, one));
  return { node: form.node, read: () => (form.read().length ? form.read() : undefined) };
}

/** Halves the first rate of infection, or else the first parameter, over the middle third of the run. */
export function usualIntervention(subject, { start = 0, end = 100 } = {}) {
  const at = (share) => Number((start + share * (end - start)).toPrecision(start ? 6 : 2));
  const words = String(subject.inflow ?? "").match(/[\p{L}_][\p{L}\p{N}_]*/gu) ?? [];
  const name =
    subject.parameters.find((one) => /^(beta|β)/.test(one)) ?? words.find((one) => subject.parameters.includes(one));
  return { from: at(1 / 3), until: at(2 / 3), scale: { [name ?? subject.parameters[0] ?? subject.states[0]]: 0.5 } };
}

function list(label, given, usual, fieldOf) {
  const rows = new Set();
  const changed = () => node.dispatchEvent(new Event("input", { bubbles: true }));
  const append = (value) => {
    const row = fieldOf(value);
    const remove = () => (rows.delete(row), row.node.remove(), add.focus(), changed());
    row.node.append(button(`Remove this ${row.noun}`, remove));
    add.before(row.node);
    rows.add(row);
  };
  const add = button(label, () => (append(usual()), changed()));
  const node = element("div", { className: "list wide" }, add);
  given.forEach(append);
  return { node, read: () => [...rows].map((row) => row.read()) };
}

function intervention(subject, given) {
  const value = (label, key, placeholder) => text(label, given[key], placeholder, numberOrText);
  const times = (written) => (commas(written).length > 1 ? commas(written).map(numberOrText) : numberOrText(written));
  const kind = choice("It acts", KINDS, "at" in given ? "at" : "when" in given ? "when" : "period");
  const fields = {
    at: text("At time", [given.at ?? given.from ?? []].flat().join(", "), "5, or 5, 15", times),
    when: text("When", given.when ?? `${subject.main} > 100`),
    from: value("From time", "from", "the start"),
    every: value("Again every", "every", "never"),
    until: value("Until time", "until", "the end"),
    after: value("After a wait of", "after", "0"),
    once: tick("Only the first time", given.once || !("when" in given)),
  };
  const flags = Object.fromEntries(Object.entries(FLAGS).map(([key, label]) => [key, tick(label, given[key])]));
  const [timing, rarer] = [group({ kind, ...fields }), group(flags)];
  const more = { node: element("details", { className: "wide" }, element("summary", {}, "More options"), rarer.node) };
  const lasting = {
    node: element("p", { className: "quiet" }, "Nothing undoes the change, and each repeat adds to it."),
  };
  // The times of a period would mean something else to an event.
  kind.input.addEventListener("input", () => (fields.from.input.value = fields.until.input.value = ""));
  dependOn(kind, [
    [fields.at, (chosen) => chosen === "at"],
    [fields.every, (chosen) => chosen === "at"],
    [fields.when, (chosen) => chosen === "when"],
    [fields.once, (chosen) => chosen === "when"],
    [more, (chosen) => chosen === "when"],
    [lasting, (chosen) => chosen !== "period"],
    [fields.from, (chosen) => chosen !== "at"],
    [fields.after, (chosen) => chosen !== "period"],
  ]);
  const triples = ACTIONS.flatMap(([action]) => Object.entries(given[action] ?? {}).map((pair) => [action, ...pair]));
  const changes = list(
    "Add a change",
    triples,
    () => ["scale", undefined, 1],
    (one) => change(subject, ...one),
  );
  const read = () => {
    const { kind: chosen, ...found } = timing.read();
    if (chosen !== "period" && found[chosen] === undefined) throw new Error("Say when the intervention comes.");
    for (const [action, name, amount] of changes.read()) {
      if (Object.hasOwn(found[action] ?? {}, name)) throw new Error(`An intervention changes ${name} twice.`);
      found[action] = { ...found[action], [name]: amount };
    }
    return { ...found, ...(chosen === "when" && rarer.read()) };
  };
  const node = element("div", { className: "intervention" }, timing.node, more.node, changes.node, lasting.node);
  return { node, read, noun: "intervention" };
}

function change(subject, action, name, amount) {
  const names = [...subject.parameters, ...subject.states];
  const known = new Set([...names.flatMap((one) => [one.split("[")[0], one]), ...(name ? [name] : [])]);
  const fields = group({
    action: choice("Change", ACTIONS, action),
    name: choice("What", [...known], name),
    amount: text("By, or to", amount, "0.5, or 0.1*S", numberOrText),
  });
  const read = () => {
    const found = fields.read();
    if (found.amount === undefined) throw new Error(`Give the amount for ${found.name} in the intervention.`);
    return [found.action, found.name, found.amount];
  };
  return { node: fields.node, read, noun: "change" };
}
