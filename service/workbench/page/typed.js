// What has been typed into a form that cannot be read yet, so that it can be put back.

/** Each control, by its label and how often that has come before. */
function controls(node) {
  const counts = new Map();
  return [...node.querySelectorAll("input:not([type=file]), select, textarea")].map((control) => {
    const label = control.getAttribute("aria-label") ?? control.closest("label")?.textContent;
    counts.set(label, (counts.get(label) ?? 0) + 1);
    return [`${label} ${counts.get(label)}`, control, control.type === "checkbox" ? "checked" : "value"];
  });
}

export const typedIn = (node) =>
  Object.fromEntries(controls(node).map(([key, control, property]) => [key, control[property]]));

export function retype(node, typed) {
  for (const [key, control, property] of controls(node)) {
    if (!Object.hasOwn(typed, key) || control[property] === typed[key]) continue;
    control[property] = typed[key];
    for (const event of ["input", "change"]) control.dispatchEvent(new Event(event, { bubbles: true }));
  }
}
