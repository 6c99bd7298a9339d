// Ways to take a run away: files, a link and a curl command.

import { hasKey, send } from "./api.js";
import { element } from "./dom.js";

export const link = (run) => new URL(`#run=${run.id}`, location.href).href;

export function curl(run) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = hasKey() ? ' -H "Authorization: Bearer $LAGWAVE_API_KEY"' : "";
  return `curl ${quoted(new URL("v1/runs?wait=55", location.href).href)}${key} -d ${quoted(JSON.stringify(run.request))}`;
}

export async function download(run, format, view) {
  const route = format === "json" || format === "csv" ? `result?format=${format}` : `plot.${format}?${view}`;
  await save(await send(`v1/runs/${run.id}/${route}`), `${run.request.analysis.kind}-${run.id}.${format}`);
}

/** By way of a blob, since a plain link cannot carry the key. */
export async function save(reply, name) {
  const href = URL.createObjectURL(await reply.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The text is shown too, since a browser allows copying only on localhost and over HTTPS. */
export async function copy(text, place) {
  const box = element("textarea", {
    readOnly: true,
    rows: text.length > 150 ? 3 : 1,
    value: text,
    "aria-label": "Copied text",
  });
  const copied = await navigator.clipboard?.writeText(text).then(
    () => true,
    () => false,
  );
  place.replaceChildren(copied ? "Copied:" : "Copy this:", box);
  if (!copied) box.select();
}
