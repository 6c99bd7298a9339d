// The numbers of a result that its picture does not give exactly, as small tables.

import { element, rounded } from "./dom.js";
import { table } from "./tables.js";
import { typeset } from "./typeset.js";

const BAND = ["value", "low", "high", "prediction_low", "prediction_high"];
const ORBIT_ENDS = {
  range: "it reaches the end of the range",
  hopf: "it shrinks to a Hopf point",
  homoclinic: "the period grows without bound",
  "period-doubling": "it meets an orbit of half its period",
  negative: "a population or a lag would be negative",
  extinction: "a population all but dies out",
  infinity: "it grows without bound",
  stuck: "it could not be followed",
};
const { entries, keys, values } = Object;

const FINDINGS = {
  simulate: ({ events = [] }) => [
    table(
      "Events",
      ["t", "Event"],
      events.map(({ time, source, index, member }) => [
        String(rounded(time, 10)),
        `${source === "model" ? "event" : "intervention"} ${index + 1}${member ? `, for ${member}` : ""}`,
      ]),
    ),
  ],
  sweep: ({ extrema = {}, parameters }) => [
    table(
      "Extrema",
      ["Metric", "Type", keys(parameters)[0], "Value"],
      entries(extrema).flatMap(([metric, found]) => found.map(({ type, at, value }) => [metric, type, at, value])),
    ),
  ],
  sensitivity: ({ reversals = [] }) => [
    table(
      "Effects that reverse over time",
      ["Parameter", "Earlier", "Later"],
      reversals.map(({ parameter, metrics }) => [parameter, ...metrics]),
    ),
  ],
  stability: ({ equilibria, r0_formula: formula }) => [
    formula ? r0Formula(formula) : [],
    table(
      "Equilibria",
      ["", ...keys(equilibria[0]?.state ?? {}), "Stable", "Rightmost root", "Part of a line of equilibria"],
      equilibria.map(({ state, stable, isolated, roots: [root] }, index) => [
        index,
        ...values(state),
        stable,
        root && complex(root),
        !isolated,
      ]),
    ),
  ],
  bifurcation: ({ points, orbits = [], curves = [] }, { analysis }) => [
    table(
      "Bifurcations",
      ["Type", keys(analysis.vary)[0], "Direction", "Frequency ω", "Criticality", "Changes stability"],
      points.map((one) => [one.type, one.at, one.direction, one.omega, one.criticality, one.changes_stability]),
    ),
    table(
      "Branches of periodic orbits",
      [`From ${keys(analysis.vary)[0]}`, "to", "Last period", "Why it ends"],
      orbits.map(({ parameter, period, end }) => [parameter[0], parameter.at(-1), period.at(-1), ORBIT_ENDS[end]]),
    ),
    table(
      "Bifurcations of orbits",
      ["Type", keys(analysis.vary)[0], "Period"],
      orbits.flatMap((branch) => branch.points.map(({ type, at, period }) => [type, at, period])),
    ),
    table(
      "Curves",
      [
        "Type",
        ...["From", "to"].flatMap((end) => keys(analysis.vary).map((name) => `${end} ${name}`)),
        "Changes stability",
      ],
      curves.map(({ type, parameters, changes_stability: changes }) => [
        type,
        ...[0, -1].flatMap((end) => values(parameters).map((along) => along.at(end))),
        changes.every(Boolean) || (changes.some(Boolean) && "in part"),
      ]),
    ),
  ],
  fit: ({ estimates, metrics = {}, dispersion = {}, forecast, log_likelihood, aic, calendar }) => [
    table(
      "Estimates",
      ["Name", "Value", "95% from", "to", "On a bound"],
      entries(estimates).map(([name, { value, value_interval, on_bound }]) => [
        name,
        value,
        ...value_interval,
        on_bound ?? false,
      ]),
    ),
    table("Metrics", ["Metric", "Value", "95% from", "to"], withIntervals(metrics)),
    table("Dispersion", ["Series", "k", "95% from", "to"], withIntervals(dispersion)),
    table(
      "Forecast",
      ["Series", forecast?.dates ? "Date" : "t", "Expected", "95% from", "to", "Observed, 95% from", "to"],
      entries(forecast?.series ?? {}).flatMap(([name, band]) =>
        (forecast.dates ?? forecast.t).map((time, row) => [name, time, ...BAND.map((field) => band[field]?.[row])]),
      ),
    ),
    table("Goodness of fit", ["Log-likelihood", "AIC"], aic === undefined ? [] : [[log_likelihood, aic]]),
    table(
      "How the times were read",
      ["Column", "As", "t counts", "Start", "Interval of a count"],
      calendar ? [[calendar.column, calendar.form, calendar.unit, calendar.start_date, calendar.interval]] : [],
    ),
  ],
  scenarios: ({ metrics, differences, relative_differences: shares }) => [
    table(
      "Cases",
      ["Metric", "Case", "Value", "Difference", "In %"],
      keys(values(metrics)[0]).flatMap((metric) =>
        keys(metrics).map((name) => {
          const share = shares[name][metric];
          return [metric, name, metrics[name][metric], differences[name][metric], share && 100 * share];
        }),
      ),
    ),
  ],
  control: ({ objective, baseline_objective, accuracy, switches, constraints, minima }) => [
    table(
      "Cost",
      [
        "With these controls",
        "Within",
        `At the scenario's values${constraints.length ? ", ignoring the constraints" : ""}`,
      ],
      [[String(rounded(objective, 7)), accuracy.objective, baseline_objective]],
    ),
    table(
      "Switches",
      ["Control", "t", "From", "To"],
      switches.map(({ control, time, before, after }) => [control, time, before, after]),
    ),
    table(
      "Constraints",
      ["Constraint", "Smallest margin", "At t", "Cost saved if eased by 1"],
      constraints.map(({ constraint, margin, time, price }) => [constraint, margin, time, price]),
    ),
    table(
      "Local minima that were found",
      ["Cost", "Starts that ended there"],
      minima.map((minimum) => [String(rounded(minimum.objective, 7)), minimum.starts]),
    ),
  ],
  compare: ({ solvers }) => [
    table(
      "Solvers",
      ["", "Method", "Steps", "Largest error", "Seconds"],
      solvers.map(({ solver, max_error, seconds }, index) => [
        index,
        solver.method,
        solver.steps,
        largest(max_error),
        seconds,
      ]),
    ),
  ],
};

export function findings(result, request) {
  if (result.kind === "fit" && !keys(result.estimates).length)
    return table("Distance", ["Sum of squares"], [[result.rss]]);
  return FINDINGS[result.kind]?.(result, request).flat() ?? [];
}

function r0Formula({ text, latex, states }) {
  const named = states.length ? ` ${states.join(", ")}: the value when nobody is infected.` : "";
  const plain = element("p", { className: "quiet" }, element("code", {}, text), named);
  return [element("h3", {}, "R0 as a formula"), ...typeset(`R_0 = ${latex}`), plain];
}

const withIntervals = (found) => entries(found).map(([name, one]) => [name, one.value, ...one.value_interval]);

const complex = ({ re, im }) => (im ? `${rounded(re)} ± ${rounded(im)}i` : re);

const largest = (errors) => errors && (values(errors).includes(null) ? null : Math.max(...values(errors)));
