// What a catalogue entry or an SBML document says of a model.

import { element, find, own } from "./dom.js";

const MOST_NAMES = 12; // more than these are folded away

/** The service's answer about a document, in the shape of a catalogue entry. */
export function described({ about: { title, citation, meanings, units }, warnings, model }) {
  const clock = model.clock ?? "t";
  const names = [...new Set([...Object.keys(meanings), ...Object.keys(units)])];
  const meaning = (name) =>
    [name === clock ? "Time" : own(meanings, name), own(units, name) && `in ${units[name]}`].filter(Boolean).join(", ");
  return {
    title,
    citation,
    states: Object.keys(model.equations),
    meanings: Object.fromEntries(names.map((name) => [name, meaning(name)])),
    doubts: warnings.map(({ detail }) => detail).filter((detail) => detail.includes("of the SBML")),
  };
}

/** As comments, these go wherever the text does. */
export const heading = ({ title, citation }) =>
  [title, citation].map((line) => (line ? `# ${line}\n` : "")).join("") + (title || citation ? "\n" : "");

/** The parameters' meanings stand beside their sliders. */
export function showAbout(entry, parameters) {
  const meanings = Object.entries(entry?.meanings ?? {}).filter(([name]) => !Object.hasOwn(parameters, name));
  const folded = (summary, ...parts) => element("details", {}, element("summary", {}, summary), parts);
  const names = element(
    "p",
    {},
    meanings.flatMap(([name, meaning]) => [element("strong", {}, name), `: ${meaning}. `]),
  );
  const source = [entry?.citation, entry?.notes].filter(Boolean).map((text) => element("p", {}, text));
  find("#about").replaceChildren(
    ...(entry?.doubts ?? []).map((doubt) => element("p", { className: "warning" }, doubt)),
    ...(meanings.length ? [meanings.length > MOST_NAMES ? folded("Names and units", names) : names] : []),
    ...(source.length ? [folded("Source", ...source)] : []),
  );
}
