// The parts of forms. A field has a `node` to show, and `read`, which gives undefined where it is left empty.

import { element, fillSelect, own, rounded } from "./dom.js";

const labelled = (label, input, className = "") => element("label", { className }, label, input);

export function number(label, value, placeholder = "") {
  const input = element("input", { type: "number", step: "any", value: value ?? "", placeholder });
  return { node: labelled(label, input), input, read: () => (input.value ? input.valueAsNumber : undefined) };
}

export function text(label, value, placeholder = "", convert = String) {
  const input = element("input", { value: value ?? "", placeholder, spellcheck: false });
  return {
    node: labelled(label, input),
    input,
    read: () => (input.value.trim() ? convert(input.value.trim()) : undefined),
  };
}

export const numberOrText = (written) => (Number.isFinite(Number(written)) ? Number(written) : written);

export const commas = (written) =>
  written
    .split(",")
    .reduce((parts, part) => {
      parts.push(isOpen(parts.at(-1) ?? "") ? `${parts.pop()},${part}` : part);
      return parts;
    }, [])
    .map((part) => part.trim())
    .filter(Boolean);

/** C[a,b] is one name, and max(a, b) one expression. */
const isOpen = (part) => part.split(/[([]/).length > part.split(/[)\]]/).length;

export function wide(field) {
  field.node.classList.add("wide");
  return field;
}

export function area(label, value, placeholder, convert = String) {
  const input = element("textarea", { rows: 4, value: value ?? "", placeholder, spellcheck: false });
  return {
    node: labelled(label, input, "wide"),
    input,
    read: () => (input.value.trim() ? convert(input.value) : undefined),
  };
}

export function choice(label, choices, value) {
  const input = fillSelect(element("select", { "aria-label": label }), choices, value);
  return { node: labelled(label, input), input, read: () => input.value || undefined };
}

export function tick(label, checked) {
  const input = element("input", { type: "checkbox", checked: Boolean(checked) });
  return { node: element("label", { className: "tick" }, input, label), input, read: () => input.checked || undefined };
}

/** Several fields that read as one object. One that is hidden is left out. */
export function group(fields) {
  const entries = Object.entries(fields);
  const read = () =>
    Object.fromEntries(entries.filter(([, field]) => !field.node.hidden).map(([key, field]) => [key, field.read()]));
  return {
    node: element(
      "div",
      { className: "fields" },
      entries.map(([, field]) => field.node),
    ),
    read,
  };
}

/** Shows each of the fields only for the values of a choice that it belongs to. */
export function dependOn(chooser, pairs) {
  const update = () => pairs.forEach(([field, belongs]) => (field.node.hidden = !belongs(chooser.input.value)));
  chooser.input.addEventListener("input", update);
  update();
}

const SHAPES = [
  ["uniform", "low, high"],
  ["log-uniform", "low, high on a log scale"],
  ["normal", "normal: mean, sd"],
  ["log-normal", "log-normal: mean, sd"],
];

/** A low and a high end for each name that is ticked. A distribution from an opened run stays until it is edited. */
export function ranges(legend, usual, given, hasShapes = false) {
  const rows = Object.entries(usual).map(([name, ends]) => {
    let kept = own(given, name);
    const on = tick(name, kept);
    const shown = !kept
      ? ends
      : Array.isArray(kept)
        ? kept
        : "mean" in kept
          ? [kept.mean, kept.sd]
          : [kept.from, kept.to];
    const shapes = [
      ...SHAPES,
      ...(kept?.distribution && !SHAPES.some(([key]) => key === kept.distribution) ? [kept.distribution] : []),
    ];
    const shape = fillSelect(element("select", { "aria-label": `${name}, distribution` }), shapes, kept?.distribution);
    const boxes = ["low", "high"].map((end, index) =>
      element("input", { type: "number", step: "any", value: shown[index] ?? "", "aria-label": `${name}, ${end}` }),
    );
    const hasMean = () => shape.value.endsWith("normal");
    let hadMean = hasMean();
    shape.oninput = () => {
      const [first, second] = boxes.map((box) => box.valueAsNumber);
      const other = hadMean ? [first - 2 * second, first + 2 * second] : [(first + second) / 2, (second - first) / 4];
      if (hadMean !== hasMean()) boxes.forEach((box, index) => (box.value = rounded(other[index])));
      [kept, hadMean] = [null, hasMean()];
    };
    const typed = ([first, second]) => {
      if (shape.value === "uniform") return [first, second];
      return { distribution: shape.value, ...(hasMean() ? { mean: first, sd: second } : { from: first, to: second }) };
    };
    const enable = () => [...boxes, shape].forEach((box) => (box.disabled = !on.input.checked));
    on.input.onchange = enable;
    boxes.forEach((box) => (box.oninput = () => (kept = null)));
    enable();
    const read = () => (on.input.checked ? [[name, kept ?? typed(boxes.map((box) => box.valueAsNumber))]] : []);
    return { node: element("div", { className: "range" }, on.node, boxes, hasShapes && shape), read };
  });
  const grid = element(
    "div",
    { className: hasShapes ? "ranges shaped" : "ranges" },
    rows.map((row) => row.node),
  );
  const node = element("fieldset", { className: "wide" }, element("legend", {}, legend), grid);
  const read = () => Object.fromEntries(rows.flatMap((row) => row.read()));
  return { node, read };
}

export const json = (what) => (written) => {
  try {
    return JSON.parse(written);
  } catch (error) {
    throw new Error(`The ${what} are not JSON: ${error.message}`, { cause: error });
  }
};

const WAVELETS = ["taylor-wavelet", "euler-wavelet"];
const METHODS = [
  "auto",
  "runge-kutta",
  "taylor-series",
  "radau",
  "product-integration",
  ...WAVELETS,
  "generalized-euler",
];

export function solver(label, given = {}, optional = false) {
  const method = choice(label, optional ? [["", "none"], ...METHODS] : METHODS, given.method);
  const fields = {
    method,
    rtol: number("Tolerance (rtol)", given.rtol, "default"),
    k: number("k", given.k, "chosen"),
    M: number("M", given.M, "chosen"),
    h: number("h", given.h, "1"),
  };
  const isWavelet = (name) => WAVELETS.includes(name);
  const isEuler = (name) => name === "generalized-euler";
  dependOn(method, [
    [fields.rtol, Boolean],
    [fields.k, isWavelet],
    [fields.M, isWavelet],
    [fields.h, isEuler],
  ]);
  const { node, read } = group(fields);
  // An opened run may have options that have no field here.
  const others = () =>
    method.read() === given.method ? { ...given, ...(fields.k.read() && { breakpoints: undefined }) } : {};
  return { node, read: () => method.read() && { ...others(), ...read() } };
}
