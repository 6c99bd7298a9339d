// A slider and a number for each parameter or initial value.

import { element, own, rounded } from "./dom.js";

const STEPS = 200;

/** From 0 to about twice the value, within what the catalogue allows. */
export function usualRange(value, allowed = {}) {
  const reach = rounded(2 * Math.abs(value), 2) || 1;
  const [low, high] = value < 0 ? [-reach, 0] : [0, reach];
  const least =
    allowed.minimum ?? (allowed.exclusive_minimum ?? -Infinity) + Math.min(reach, allowed.maximum ?? reach) / 20;
  const range = [rounded(Math.max(low, least)), Math.min(high, allowed.maximum ?? high)];
  return range[0] < range[1] ? range : [low, high];
}

export function showSliders(container, section, values, entry, moved) {
  const rows = Object.entries(values).map(([name, value]) => {
    const label = section === "initial" ? `${name}(0)` : name;
    const [meaning, allowed] = [entry?.meanings, entry?.ranges].map((about) => own(about, name.split("[")[0]));
    if (typeof value === "number")
      return slider(`${section}/${name}`, label, value, meaning, allowed, (now) => moved(section, name, now));
    const shown = Array.isArray(value) ? `${label}: ${value.flat(8).length} values` : `${label} = ${value}`;
    const about = meaning ? [element("br"), element("small", { className: "quiet" }, meaning)] : [];
    return element("p", {}, element("code", {}, shown), ...about);
  });
  container.replaceChildren(...(rows.length ? rows : [element("p", { className: "quiet" }, "There are none.")]));
}

function slider(pointer, label, value, meaning, allowed, moved) {
  const box = element("input", { type: "number", step: "any", value, "aria-label": `Value of ${label}` });
  const range = element("input", { type: "range", id: pointer });
  const centre = (middle) => {
    const [min, max] = usualRange(middle, allowed);
    const step = 10 ** Math.floor(Math.log10((max - min) / STEPS) + 0.5);
    Object.assign(range, { min, max, step: rounded(step), value: middle });
  };
  centre(value);
  range.oninput = () => moved((box.value = rounded(range.valueAsNumber, 12)));
  box.oninput = () => {
    if (!Number.isFinite(box.valueAsNumber)) return;
    centre(box.valueAsNumber);
    moved(box.valueAsNumber);
  };
  const name = element("label", { htmlFor: pointer }, label);
  return element("div", { className: "slider" }, name, range, box, meaning && element("small", {}, meaning));
}
