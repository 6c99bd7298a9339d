// A model as lines of text, and back. The service alone reads the expressions.

const SECTIONS = ["equations", "definitions", "parameters", "initial", "history", "new_infections"];
const NAME = String.raw`([^\s'′’()/=]+)`;
const LEFT_SIDES = [
  ["equations", String.raw`${NAME}\s*(?:['′’]\s*(?:\(\s*t\s*\))?)`],
  ["equations", String.raw`d\s*${NAME}\s*(?:\(\s*t\s*\))?\s*/\s*dt`],
  ["initial", String.raw`${NAME}\s*\(\s*0\s*\)`],
  ...["history", "new_infections", "derivative", "option"].map((word) => [word, String.raw`${word}\s+${NAME}`]),
  ["definitions", NAME],
].map(([section, pattern]) => [section, new RegExp(`^${pattern}$`, "u")]);
const NUMBER = /^[-+−]?(\d+\.?\d*|\.\d+)(e[-+−]?\d+)?$/i;

/** A number, or a fraction of two, as rates are often written. Else NaN. */
function numberIn(text) {
  const parts = text.split("/").map((part) => part.trim());
  if (parts.length > 2 || !parts.every((part) => NUMBER.test(part))) return NaN;
  const [above, below = 1] = parts.map((part) => Number(part.replaceAll("−", "-")));
  return above / below;
}

export function toText(model) {
  const lines = (section, left, right = (value) => value) =>
    Object.entries(model[section] ?? {}).map(
      ([name, value]) => `${left(name)} = ${right(String(value).replace(/\s+/g, " ").trim())}`,
    );
  const { kind = "ordinary", order } = model.derivative ?? {};
  const paragraphs = [
    [
      ...lines("equations", (name) => `${name}'`),
      ...lines("definitions", String, (value) => (Number.isFinite(numberIn(value)) ? `(${value})` : value)),
    ],
    [
      ...(kind === "ordinary" ? [] : [`derivative ${kind} = ${order}`]),
      ...lines("history", (name) => `history ${name}`),
      ...lines("new_infections", (name) => `new_infections ${name}`),
      ...(typeof model.nonnegative === "boolean" ? [`option nonnegative = ${model.nonnegative}`] : []),
    ],
    lines("initial", (name) => `${name}(0)`),
    lines("parameters", String),
  ];
  return paragraphs
    .filter((paragraph) => paragraph.length)
    .map((paragraph) => paragraph.join("\n"))
    .join("\n\n");
}

/**
 * `places` gives the line of each entry by its pointer, such as "equations/S": where it starts in the text, where
 * its right side starts, and where that stops. A mistake has `start`, `stop`, `detail`, and perhaps a line to `add`.
 */
export function parse(text) {
  const model = Object.fromEntries(SECTIONS.map((section) => [section, Object.create(null)]));
  const places = new Map();
  const mistakes = [];
  for (const { 0: whole, index: start } of text.matchAll(/^.+$/gm)) {
    const line = whole.split("#")[0].trimEnd();
    if (!line) continue;
    const stop = start + line.length;
    const entry = readLine(line);
    const pointer = entry?.section === "derivative" ? "derivative" : `${entry?.section}/${entry?.name}`;
    if (!entry) mistakes.push({ start, stop, detail: "a line looks like S' = …, S(0) = … or name = …" });
    else if (places.has(pointer)) mistakes.push({ start, stop, detail: `${entry.name} has such a line already.` });
    else {
      places.set(pointer, { start, right: stop - entry.right.length, stop });
      if (entry.section === "derivative") model.derivative = { kind: entry.name, order: entry.value };
      else if (entry.section === "option") model.nonnegative = entry.right === "true";
      else model[entry.section][entry.name] = entry.value;
    }
  }
  for (const name of Object.keys(model.equations).filter((state) => !(state in model.initial))) {
    const { start, right } = places.get(`equations/${name}`);
    mistakes.push({ start, stop: right, detail: `${name} needs an initial value.`, add: `${name}(0) = 1` });
  }
  return { model, places, mistakes };
}

function readLine(line) {
  const equals = line.indexOf("=");
  const [left, right] = [line.slice(0, equals).trim(), line.slice(equals + 1).trim()];
  const [section, pattern] = LEFT_SIDES.find(([, form]) => form.test(left)) ?? [];
  if (equals < 0 || !section) return null;
  const name = left.match(pattern)[1];
  if (section === "option" && !(name === "nonnegative" && /^(true|false)$/.test(right))) return null;
  const number = numberIn(right);
  if (!Number.isFinite(number)) return { section, name, right, value: right };
  return { section: section === "definitions" ? "parameters" : section, name, right, value: number };
}

/** Whether two models differ in no more than the values of their parameters and initial states. */
export function sameEquations(first, second) {
  const outline = (model) => `${toText({ ...model, parameters: {}, initial: {} })} ${Object.keys(model.parameters)}`;
  return outline(first) === outline(second);
}
