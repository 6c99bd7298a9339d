// A fit's table: CSV that is pasted, or a file of text or a workbook.

import { element } from "./dom.js";
import { area, group, text } from "./fields.js";

const WORKBOOKS = [
  [0x50, 0x4b, 0x03, 0x04],
  [0xd0, 0xcf, 0x11, 0xe0],
];

export function upload(given, example) {
  const csv = area("Observations, as CSV", given.csv, "");
  const sheet = text("Sheet", given.sheet, "the one with the data");
  const picker = element("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.xlsb,.xls,.ods" });
  let workbook;
  const hold = (encoded) => {
    [workbook, sheet.node.hidden] = [encoded, !encoded];
    csv.input.placeholder = encoded ? "The workbook is used. Text here would take its place." : example;
  };
  hold(given.workbook);
  csv.input.oninput = () => hold();
  picker.onchange = async () => {
    if (!picker.files.length) return;
    const bytes = new Uint8Array(await picker.files[0].arrayBuffer());
    const isWorkbook = WORKBOOKS.some((start) => start.every((byte, index) => bytes[index] === byte));
    hold(isWorkbook ? btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) : undefined);
    csv.input.value = isWorkbook ? "" : decoded(bytes);
  };
  const file = { node: element("label", { className: "wide" }, "Or a file", picker) };
  return {
    node: group({ csv, file, sheet }).node,
    read: () => (workbook ? { workbook, sheet: sheet.read() } : { csv: csv.input.value }),
  };
}

/** The text lands in the form, where a wrong guess of the code page shows and can be mended. */
export function decoded(bytes) {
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
