// The form of each kind of analysis. `form` takes the model's subject, and values to start from.

import { cases } from "./cases.js";
import { own, rounded } from "./dom.js";
import { area, choice, commas, dependOn, group, number, ranges, solver, text, tick, wide } from "./fields.js";
import { observations } from "./observations.js";
import { usualRange } from "./sliders.js";

export const ANALYSES = {
  sweep: {
    title: "Sweep",
    purpose: "Solves at many values of one or two parameters, or for each row of a table of them.",
    form: sweep,
  },
  sensitivity: {
    title: "Sensitivity",
    purpose: "Which parameters matter, and when. Secant and local move one at a time; the others sample all together.",
    form: sensitivity,
  },
  uncertainty: {
    title: "Uncertainty",
    purpose: "Bands that hold 95% of the trajectories when the parameters lie anywhere in their ranges.",
    form: (subject, given) => group({ ranges: studied(subject, given.ranges), ...sampling(given) }),
  },
  stability: {
    title: "Stability",
    purpose: "Equilibria with their characteristic roots, and R0. The interventions above are left out.",
    isAtRest: true,
    form: () => group({}),
  },
  bifurcation: {
    title: "Bifurcation",
    purpose:
      "Follows the equilibria, and the oscillations, as one parameter moves. Two give a chart of what is stable. " +
      "The interventions above are left out.",
    isAtRest: true,
    form: (subject, given) =>
      group({ vary: axes(subject, given.vary, [50, 50]), orbits: tick("Follow periodic orbits", given.orbits) }),
  },
  fit: {
    title: "Fit to data",
    purpose: "Estimates parameters and initial values from observations.",
    form: (subject, given) =>
      group({
        data: observations(given.data, subject),
        estimate: ranges(
          "Estimate, within bounds. With none ticked, the model is only set beside the data",
          bounds(subject),
          given.estimate ?? {},
        ),
        loss: choice("Loss", ["least-squares", "log", "poisson", "negative-binomial"], given.loss),
        intervals: choice("Intervals", ["linear", "profile"], given.intervals),
        forecast: number("Rows to forecast", given.forecast || undefined, "0"),
        starts: number("Starts", given.starts, "12"),
        omit_impossible: tick("Leave out impossible rows", given.omit_impossible),
        metrics: metrics(given.metrics ?? []),
      }),
  },
  scenarios: {
    title: "Scenarios side by side",
    purpose: "Simulates each case, and gives the differences from the first, such as the cases averted.",
    form: (subject, given) =>
      group({
        cases: cases(subject, given.cases),
        metrics: metrics(given.metrics ?? [`peak(${subject.main})`, `integral(${subject.main})`]),
      }),
  },
  control: {
    title: "Optimal control",
    purpose: "Lets parameters vary in time, within bounds, so that a cost is as low as it can be.",
    form: control,
  },
  compare: {
    title: "Compare solvers",
    purpose: "Measures each solver against a tight reference.",
    form: compare,
  },
  simulate: {
    title: "Simulation",
    purpose: "Keeps the trajectories above among the past runs.",
    form: () => group({}),
  },
};

/** What the forms need to know of a model. */
export function subjectOf({ model, names }, entry) {
  const values = Object.fromEntries(
    [
      ...Object.entries(names.values.parameters),
      ...Object.entries(names.values.initial).map(([name, value]) => [`initial.${name}`, value]),
    ].filter(([, value]) => typeof value === "number"),
  );
  const [seeded] = names.states
    .filter((name) => values[`initial.${name}`] > 0)
    .sort((first, second) => values[`initial.${first}`] - values[`initial.${second}`]);
  const lags = names.lags.map((term) => term.match(/\(\s*t\s*[-−]\s*([^\s()]+)\s*\)/)?.[1]);
  const means = Object.values(model.lags ?? {}).map((lag) => lag.mean ?? lag.to);
  const infected = Object.keys(model.new_infections)[0]?.split("[")[0];
  const total = names.states[0]?.includes("[") ? names.definitions.find((name) => !name.includes("[")) : undefined;
  return {
    values,
    parameters: Object.keys(names.values.parameters),
    states: names.states,
    lag: [...lags, ...means].find((name) => name in model.parameters),
    main: total ?? names.states.find((name) => name.split("[")[0] === infected) ?? seeded ?? names.states[0] ?? "y",
    inflow: Object.values(model.new_infections).find((rate) => Number(rate) !== 0),
    derivative: model.derivative?.kind,
    study: entry?.sensitivity ?? { ranges: {}, metrics: [] },
    allowed: (name) => own(entry?.ranges, name.replace(/^initial\./, "").split("[")[0]),
  };
}

const metrics = (texts) =>
  wide(text("Metrics", texts.join(", "), "such as peak(I), peak_time(I), I(30), integral(I), R0", commas));

const sampling = (given) => ({
  samples: number("Samples", given.samples, "default"),
  seed: number("Seed", given.seed, "0"),
});

const byInput = (subject, range) =>
  Object.fromEntries(Object.entries(subject.values).map(([name, value]) => [name, range(name, value)]));

const bounds = (subject) => byInput(subject, (name, value) => usualRange(value, subject.allowed(name)));

function sweep(subject, given) {
  const hasRows = given.grid === false && Object.values(given.vary).every(Array.isArray);
  const fields = group({
    vary: axes(subject, hasRows ? {} : given.vary, [201, 41], true),
    rows: area(
      "Or rows, such as posterior draws",
      hasRows ? asRows(given.vary) : "",
      "beta, gamma\n0.3, 0.1",
      asColumns,
    ),
    metrics: metrics(given.metrics ?? [`peak(${subject.main})`, `final(${subject.main})`]),
    trajectories: tick("Keep the trajectories", given.trajectories),
  });
  const read = () => {
    const { rows, ...others } = fields.read();
    return rows ? { ...others, vary: rows, grid: false } : { ...others, grid: hasRows ? true : given.grid };
  };
  return { node: fields.node, read };
}

function asRows(columns) {
  const [first, ...others] = Object.entries(columns).map(([name, values]) => [name, ...values]);
  return first.map((cell, row) => [cell, ...others.map((column) => column[row])].join(", ")).join("\n");
}

function asColumns(written) {
  const lines = written.split("\n").filter((line) => line.trim());
  const [names, ...rows] = lines.map((line) => commas(line.replaceAll("\t", ",").replaceAll('"', "")));
  const wrong = rows.findIndex((row) => row.length !== names.length || !row.map(Number).every(Number.isFinite));
  if (wrong >= 0) throw new Error(`Row ${wrong + 1} needs ${names.length} numbers, with commas between them.`);
  return Object.fromEntries(names.map((name, column) => [name, rows.map((row) => Number(row[column]))]));
}

function axes(subject, given = {}, usualPoints, hasScale = false) {
  const rows = usualPoints.map((points, index) => {
    const [name, values] = Object.entries(given)[index] ?? [index ? "" : subject.lag];
    return axis(subject, index, name, values, points, hasScale);
  });
  const read = () => {
    const chosen = rows.flatMap((row) => row.read());
    if (chosen.length > new Map(chosen).size) throw new Error("Choose two different parameters.");
    return Object.fromEntries([...Object.entries(given).slice(rows.length), ...chosen]);
  };
  return { node: group({ ...rows }).node, read };
}

function axis(subject, index, chosen, given, usualPoints, hasScale) {
  const usual = bounds(subject);
  const name = choice(
    index ? "And vary" : "Vary",
    [...(index ? [["", "nothing"]] : []), ...Object.keys(usual)],
    chosen,
  );
  let listed = Array.isArray(given) ? given : null;
  const start = listed ? { from: listed[0], to: listed.at(-1), points: listed.length } : (given ?? {});
  const fields = {
    from: number("From", start.from),
    to: number("To", start.to),
    points: number("Points", start.points ?? usualPoints),
    ...(hasScale && { scale: choice("Scale", ["linear", "log"], start.scale) }),
  };
  const fill = () => ([fields.from.input.value, fields.to.input.value] = own(usual, name.input.value) ?? ["", ""]);
  if (!given || name.read() !== chosen) fill();
  name.input.addEventListener("input", fill);
  dependOn(
    name,
    Object.values(fields).map((field) => [field, Boolean]),
  );
  const row = group({ name, ...fields });
  row.node.addEventListener("input", () => (listed = null));
  return {
    node: row.node,
    read: () => (name.read() ? [[name.read(), listed ?? { ...row.read(), name: undefined }]] : []),
  };
}

/** The paper's ranges where there are any, and else each parameter ± 10%. */
function studied(subject, given) {
  const usual = byInput(subject, (name, value) => {
    const ends = [0.9, 1.1].map((share) =>
      rounded(Math.min(share * value, subject.allowed(name)?.maximum ?? Infinity)),
    );
    return own(subject.study.ranges, name) ?? (value ? ends.sort((first, second) => first - second) : [0, 1]);
  });
  const published = Object.keys(subject.study.ranges);
  const names = published.length ? published : subject.parameters.filter((name) => subject.values[name]);
  return ranges("Ranges", usual, given ?? Object.fromEntries(names.map((name) => [name, usual[name]])), true);
}

function sensitivity(subject, given) {
  const { samples, seed } = sampling(given);
  const fields = {
    method: choice("Method", ["secant", "local", "sobol", "morris", "prcc"], given.method),
    samples,
    seed,
    over_time: tick("Over time", given.over_time),
    metrics: metrics(given.metrics ?? subject.study.metrics),
    parameters: wide(text("Parameters", given.parameters?.join(", "), "all", commas)),
    ranges: studied(subject, given.ranges),
  };
  const isLocal = (method) => method === "local";
  const isSampled = (method) => !isLocal(method) && method !== "secant";
  dependOn(fields.method, [
    [samples, isSampled],
    [seed, isSampled],
    [fields.over_time, (method) => !isSampled(method)],
    [fields.parameters, isLocal],
    [fields.ranges, (method) => !isLocal(method)],
  ]);
  return group(fields);
}

function control(subject, given) {
  const usual = Object.fromEntries(
    Object.entries(bounds(subject)).filter(([name]) => subject.parameters.includes(name)),
  );
  const fields = group({
    controls: ranges("Controls, within bounds", { ...usual, ...given.controls }, given.controls ?? {}),
    running: wide(text("Running cost", given.minimize?.running ?? subject.main, "such as I + 50*u^2")),
    final: wide(text("Final cost", given.minimize?.final, "0")),
    constraints: wide(
      text("Constraints", given.constraints?.join(", "), "such as I <= 150, integral(u) <= 10", commas),
    ),
    starts: number("Starts", given.starts, "8"),
    tolerance: number("Tolerance", given.tolerance, "1e-6"),
  });
  const read = () => {
    const { running, final, ...others } = fields.read();
    return { ...others, minimize: { running, final }, seed: given.seed };
  };
  return { node: fields.node, read };
}

const RIVALS = {
  caputo: { method: "generalized-euler", h: 0.1 },
  "caputo-fabrizio": { method: "product-integration", rtol: 1e-3 },
  "atangana-baleanu": { method: "product-integration", rtol: 1e-3 },
};

function compare(subject, given) {
  const other = RIVALS[subject.derivative] ?? { method: "taylor-wavelet", k: 6, M: 8 };
  const listed = given.solvers ?? [{ method: "auto" }, other];
  const rows = [...listed, {}].map((options, index) => solver(`Solver ${index}`, options, index > 0));
  return { node: group({ ...rows }).node, read: () => ({ solvers: rows.map((row) => row.read()).filter(Boolean) }) };
}
