// The fields for a fit's data: the table, what its column counts, and the settings for reading it.

import { element } from "./dom.js";
import { choice, commas, dependOn, group, number, text, tick, wide } from "./fields.js";
import { upload } from "./upload.js";

const FROM_THE_DATA = ["", "from the data"];
const MEANINGS = [
  ["", "the series that its heading names"],
  ["new", "new cases in each interval"],
  ["now", "those who are ill at that time"],
  ["total", "a running total of cases"],
  ["count", "nothing: each row is one case"],
];

export function observations(given = {}, subject) {
  const settings = "t" in given ? asCsv(given) : given;
  const [first, ...others] = Object.entries(settings.columns ?? {});
  const table = upload(settings, `t,${subject.main}\n1,3\n2,8`);
  const meant = meaning(settings.count ? ["", settings.count] : first, Boolean(settings.count), subject);
  meant.node.addEventListener("input", ({ target }) => {
    const headings = table
      .read()
      .csv?.match(/.+/)?.[0]
      .split(/[,;\t]/);
    if (target.matches("select") && headings?.length === 2)
      meant.heading.value ||= headings[1].replaceAll('"', "").trim();
  });
  const fields = group({
    columns: wide(
      text("More columns, as heading = series", others.map(joined).join(", "), "deaths = total(mu*I)", pairs),
    ),
    where: text("Only rows where", written(settings.where), "region = North; age = all", conditions),
    from: text("Rows from", settings.from, "2020-W43"),
    until: text("Rows until", settings.until, "2021-03-31"),
    sum: tick("Add up the rows of each time", settings.sum),
  });
  const rarer = group({
    time_column: text("Time column", settings.time_column, "found by its name"),
    calendar: choice(
      "Times are",
      [FROM_THE_DATA, "numbers", "dates", "weeks", "iso-weeks", "mmwr-weeks", "months"],
      settings.calendar,
    ),
    unit: choice("Unit of t", [FROM_THE_DATA, "hours", "days", "weeks", "months", "years"], settings.unit),
    interval: number("Interval of a count", settings.interval, "spacing"),
    dated: choice("A count is dated by its", [FROM_THE_DATA, "start", "end"], settings.dated),
    decimal: choice("Decimal mark", [FROM_THE_DATA, [".", "point"], [",", "comma"]], settings.decimal),
    date_order: choice("Date order", [FROM_THE_DATA, "dmy", "mdy", "ymd"], settings.date_order),
    start_date: text("Start date", settings.start_date, "2020-01-31"),
  });
  const read = () => {
    const [own, rest] = [meant.read(), fields.read()];
    return { ...table.read(), ...rest, ...rarer.read(), ...own, columns: { ...own.columns, ...rest.columns } };
  };
  return {
    node: element(
      "div",
      { className: "fields" },
      [table, meant, fields, rarer].map(({ node }) => node),
    ),
    read,
  };
}

/** The question that decides what a fit means. */
function meaning([heading, held] = [], isList, { main, inflow }) {
  const [, kind, inside] = held?.match(/^\s*(new|total)\s*\((.*)\)\s*$/s) ?? [held, held && "now"];
  const fields = {
    kind: choice("What does the column count?", MEANINGS, isList ? "count" : kind),
    heading: text("Its heading", heading),
    rate: text("At the rate", inside ?? inflow, "beta*S*I/N"),
    series: text("In the series", kind === "now" ? held : main),
  };
  dependOn(fields.kind, [
    [fields.heading, (chosen) => chosen && chosen !== "count"],
    [fields.rate, (chosen) => chosen && chosen !== "now"],
    [fields.series, (chosen) => chosen === "now"],
  ]);
  const { node, read } = group(fields);
  const settings = ({ kind, heading, rate, series }) => {
    if (!kind) return {};
    if (!(rate ?? series)) throw new Error("Give the rate or the series that the column counts.");
    if (kind === "count") return { count: `new(${rate})` };
    if (!heading) throw new Error("Under “Its heading”, type the column's name as it stands in the data.");
    return { columns: { [heading]: series ?? `${kind}(${rate})` } };
  };
  return { node, heading: fields.heading.input, read: () => settings(read()) };
}

const joined = (pair) => pair.join(" = ");

/** A heading may have commas in it. */
function pairs(list) {
  const found = [];
  let before = "";
  for (const part of commas(list)) {
    if (part.includes("=")) found.push((before + part).split(/\s*(?<![<>=!])=(?!=)\s*(?!.*(?<![<>=!])=(?!=))/));
    before = part.includes("=") ? "" : `${before}${part}, `;
  }
  if (before || found.some((pair) => pair.length !== 2)) throw new Error("Write each column as heading = series.");
  return Object.fromEntries(found);
}

const written = (where = {}) =>
  Object.entries(where)
    .flatMap(([heading, values]) => [values].flat().map((value) => joined([heading, value])))
    .join("; ");

/** A heading that comes again allows a further value. */
function conditions(list) {
  const found = new Map();
  for (const part of list.split(";").filter((one) => one.trim())) {
    const [, heading, value] = part.match(/^\s*(.+?)\s*=\s*(.*?)\s*$/s) ?? [];
    if (!heading) throw new Error("Write the rows to use as heading = value, with semicolons between several.");
    found.set(heading, [...(found.get(heading) ?? []), value]);
  }
  return Object.fromEntries(found);
}

function asCsv(data) {
  const entries = Object.entries(data);
  const columns = entries.filter(([, column]) => Array.isArray(column));
  const header = columns.map(([name]) => (name.includes(",") ? `"${name}"` : name));
  const rows = data.t.map((_, row) => columns.map(([, column]) => column[row] ?? ""));
  return { ...Object.fromEntries(entries.filter(([, one]) => !Array.isArray(one))), csv: [header, ...rows].join("\n") };
}
