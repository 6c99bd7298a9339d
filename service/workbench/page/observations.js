// The field for a fit's data: CSV that is pasted or picked from a file, and the settings for reading it.

import { element } from "./dom.js";
import { area, choice, commas, group, text } from "./fields.js";

export function observations(given = {}, example) {
  const settings = "csv" in given && !("t" in given) ? given : { csv: asCsv(given) };
  const csv = area("Observations, as CSV", settings.csv, `t,${example}\n1,3\n2,8`);
  const picker = element("input", { type: "file", accept: ".csv,.tsv,.txt" });
  picker.onchange = async () => {
    if (picker.files.length) csv.input.value = decoded(new Uint8Array(await picker.files[0].arrayBuffer()));
  };
  const pairs = Object.entries(settings.columns ?? {}).map((pair) => pair.join(" = "));
  const fields = group({
    csv,
    file: { node: element("label", { className: "wide" }, "Or a file", picker), read: () => undefined },
    time_column: text("Time column", settings.time_column, "found by its name"),
    columns: text("Columns, as heading = series", pairs.join(", "), `cases = ${example}`, (written) =>
      Object.fromEntries(commas(written).map((pair) => pair.split(/\s*=\s*(?=[^=]*$)/))),
    ),
    decimal: choice(
      "Decimal mark",
      [
        ["", "from the data"],
        [".", "point"],
        [",", "comma"],
      ],
      settings.decimal,
    ),
    date_order: choice("Date order", [["", "from the data"], "dmy", "mdy", "ymd"], settings.date_order),
    start_date: text("Start date", settings.start_date, "2020-01-31"),
  });
  return { node: fields.node, read: () => ({ ...fields.read(), csv: csv.input.value }) };
}

function asCsv(columns) {
  const rows = (columns.t ?? []).map((_, row) => Object.values(columns).map((column) => column[row] ?? ""));
  return [Object.keys(columns), ...rows].join("\n");
}

/** The text lands in the form, where a wrong guess of the code page shows and can be mended. */
function decoded(bytes) {
  const start = bytes.subarray(0, 200);
  if (start[0] === 0xff && start[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  if (start[0] === 0xfe && start[1] === 0xff) return new TextDecoder("utf-16be").decode(bytes);
  if (start.includes(0)) return new TextDecoder(start.indexOf(0) % 2 ? "utf-16le" : "utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
