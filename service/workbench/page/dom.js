// Builds elements. Strings become text nodes and never markup, so users' text stays text.

export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-") || name === "role") node.setAttribute(name, value);
    else if (value !== undefined) node[name] = value;
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const find = (selector) => document.querySelector(selector);

export const button = (text, onclick) => element("button", { type: "button", onclick }, text);

/** Each choice is a value, or a value and its text. */
export function fillSelect(select, choices, value) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  const offered = JSON.stringify(pairs);
  if (select.dataset.offered !== offered) select.replaceChildren(...pairs.map(([key, text]) => new Option(text, key)));
  select.dataset.offered = offered;
  select.value = pairs.some(([key]) => key === value) ? value : pairs[0]?.[0];
  return select;
}

/** A model may use a name that every object has, such as "constructor". */
export const own = (object, name) => (object && Object.hasOwn(object, name) ? object[name] : undefined);

export const rounded = (value, digits = 6) => Number(value.toPrecision(digits));
