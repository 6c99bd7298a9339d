// Curves that are pinned, so that later ones can be set against them.

import { follow, get } from "./api.js";
import { rounded } from "./dom.js";
import { table } from "./tables.js";

const MOST_CHANGES = 8;

export class Baseline {
  #runs;
  #solving = null;
  #charts = new Map();

  /** `runs` can `start` and `discard` a run that is not for keeping. */
  constructor(request, runs) {
    [this.request, this.#runs] = [request, runs];
  }

  drop() {
    this.#solving?.run.then(
      (run) => this.#runs.discard(run.id),
      () => {},
    );
    this.#solving = null;
    this.#charts.clear();
  }

  /** The chart with the baseline's curves and the differences, and a table. */
  async compared(chart, run, view) {
    try {
      const pinned = await this.#solved(run.request.time);
      if (pinned.status !== "succeeded") throw new Error(pinned.error?.detail ?? pinned.status);
      if (!this.#charts.has(view)) this.#charts.set(view, await get(`v1/runs/${pinned.id}/plot.json?${view}`));
      return beside(chart, this.#charts.get(view), run, pinned);
    } catch (error) {
      if (error.status !== 422) this.drop(); // its run may have expired
      const warning = { code: "baseline", detail: `It cannot be shown. ${error.message}` };
      return [{ ...chart, warnings: [...chart.warnings, warning] }, []];
    }
  }

  /** At the same times, or no difference could be taken. */
  #solved(time) {
    if (this.#solving?.time !== JSON.stringify(time)) {
      this.drop();
      const run = this.#runs.start({ ...this.request, time }).then((started) => follow(started, () => true));
      this.#solving = { time: JSON.stringify(time), run };
    }
    return this.#solving.run;
  }
}

function beside(chart, old, run, pinned) {
  const [panel] = chart.panels;
  const linesOf = ({ marks }) => marks.filter((mark) => mark.type === "line");
  const pairs = linesOf(panel).flatMap((now) =>
    linesOf(old.panels[0])
      .filter((then) => then.label === now.label)
      .map((then) => [now, then]),
  );
  const faint = pairs.map(([now, then]) => ({ ...then, colour: now.colour, dash: "dot", faint: true }));
  // Long curves are thinned, each to its own times.
  const alike = pairs.filter(([now, then]) => now.label && String(now.x) === String(then.x));
  const gaps = alike.map(([now, then]) => ({ ...now, y: now.y.map((value, at) => minus(value, then.y[at])) }));
  const y = { ...panel.y, label: "difference from the baseline", log: false };
  const marks = [...panel.marks.filter((mark) => mark.type !== "line" && mark.type !== "points"), ...gaps];
  const panels = [{ ...panel, marks: [...panel.marks, ...faint] }, ...(gaps.length ? [{ ...panel, y, marks }] : [])];
  const thinned = alike.length < pairs.length && pairs[0][0].label ? ["Differences need at most 3,000 times."] : [];
  const notes = [...chart.notes, `The baseline is dotted. ${changes(pinned.request, run.request)}`, ...thinned];
  const warnings = [
    ...chart.warnings,
    ...old.warnings.map((one) => ({ ...one, detail: `In the baseline: ${one.detail}` })),
  ];
  const rows = pairs
    .filter(([now]) => now.label)
    .map(([now, then]) => {
      const peaks = [run, pinned].map(({ result }) => result?.peaks?.[now.label]?.value);
      const ends = [now.y.at(-1), then.y.at(-1)];
      return [now.label, ...peaks, minus(...peaks), ...ends, minus(...ends)];
    });
  const header = ["Series", "Peak", "in the baseline", "Difference", "At the end", "in the baseline", "Difference"];
  return [{ ...chart, panels, notes, warnings }, table("Against the baseline", header, rows)];
}

const minus = (now, then) => (typeof now === "number" && typeof then === "number" ? now - then : null);

function changes(before, now) {
  const shown = (value) => (typeof value === "number" ? rounded(value) : (value ?? "nothing"));
  const values = [
    ["parameters", ""],
    ["initial", "(0)"],
  ].flatMap(([section, suffix]) =>
    Object.entries(now[section])
      .filter(([name, value]) => before[section][name] !== value)
      .map(([name, value]) => `${name}${suffix} from ${shown(before[section][name])} to ${shown(value)}`),
  );
  const isAlike = JSON.stringify(before.interventions) === JSON.stringify(now.interventions);
  const found = [...(isAlike ? [] : ["the interventions"]), ...values];
  return found.length ? `Changed: ${found.slice(0, MOST_CHANGES).join("; ")}${found[MOST_CHANGES] ? "; …" : "."}` : "";
}
