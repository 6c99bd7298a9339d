// A small table of numbers, under its heading.

import { element, rounded } from "./dom.js";

const MOST_ROWS = 200;

function written(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? String(rounded(value)) : (value ?? "–");
}

export function table(title, header, rows) {
  if (!rows.length) return [];
  const row = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, written(cell))),
    );
  const body = element(
    "table",
    { "aria-label": title },
    row("th", header),
    rows.slice(0, MOST_ROWS).map((cells) => row("td", cells)),
  );
  const heading = rows.length > MOST_ROWS ? `${title}: the first ${MOST_ROWS} of ${rows.length}` : title;
  return [element("h3", {}, heading), element("div", { className: "table", tabIndex: 0 }, body)];
}
