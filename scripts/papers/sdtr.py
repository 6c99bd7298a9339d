"""İmamoğlu Karabaş and Gümgüm (2026). The constants here are the paper's printed tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from lagwave.study.plan import Document
from scripts.papers.writing import beside, decisive, link, run, table

FOLDER = "sdtr-paper/"
TABLE_2 = {
    1: (7.4585e-5, 3.5325e-4, 3.5312e-4, 7.8642e-9),
    2: (2.1922e-8, 8.0919e-7, 8.1646e-7, 1.4519e-8),
    3: (2.1981e-10, 1.8107e-9, 1.8162e-9, 1.1112e-11),
    4: (5.6559e-12, 1.0374e-12, 5.9277e-12, 2.3981e-14),
}
TABLE_3 = {
    4: (4.6918e-6, 1.5335e-5, 1.5331e-5, 1.3908e-7),
    6: (6.2785e-10, 1.5727e-9, 1.5750e-9, 5.4205e-11),
    8: TABLE_2[4],
    10: (3.9933e-12, 1.7479e-12, 4.8994e-13, 1.0658e-14),
}
TABLES_4_TO_7 = {
    0.2: (186.546548468787, 82.4287422089702, 16.2949654573352, 19.8027718547877),
    0.4: (172.192288873300, 92.7577525882864, 14.0632073775754, 19.5531905214575),
    0.6: (157.649356777545, 101.4713623355570, 12.8553845492185, 19.2773747081677),
    0.8: (143.409870157904, 109.0102916554720, 12.2673633654968, 18.9920618370140),
    1.0: (129.808059720952, 115.6930331586670, 12.0177964548175, 18.7067433731348),
}
TABLE_9 = {
    "beta1": (-2.4490, 0.9765, 0.0829, 0.0204),
    "alpha1": (0.4236, -0.3698, -0.0321, -0.0082),
    "alpha2": (1.1455, -0.3123, -0.0254, -0.0059),
    "gamma": (0.0542, -0.0884, 0.9934, 0.2853),
    "sigma": (0.0203, -0.0140, -0.0180, 0.3029),
    "beta2": (-0.0562, 0.0912, -1.0099, -0.2889),
    "tau": (0.0149, 0.1193, 0.0141, -0.0005),
}
TABLE_10 = {
    "beta1": (-2.0148, -0.8059, -0.2922, -0.1427),
    "alpha1": (0.3979, 0.0566, 0.0210, 0.0076),
    "alpha2": (0.3403, 0.3828, 0.1428, 0.0804),
    "gamma": (0.5728, -0.0611, 0.9647, 0.9038),
    "sigma": (0.1199, 0.1867, -0.0236, 0.8928),
    "beta2": (-0.3522, -0.0632, -0.6238, -0.6589),
    "tau": (-0.0096, -0.1000, -0.0236, 0.0384),
}
TABLE_11 = {
    0: (158.49, 2.05, 32.92, 24.99, 8.39, 6.38),
    1: (173.95, 2.95, 35.14, 22.90, 8.11, 6.28),
    2: (186.14, 3.75, 36.70, 20.61, 7.79, 6.28),
    3.6: (184.06, 4.95, 36.77, 18.97, 7.59, 6.37),
    4: (183.64, 5.31, 36.50, 18.82, 7.59, 6.41),
    4.4: (181.61, 5.65, 36.03, 18.89, 7.61, 6.46),
    6: (176.22, 7.10, 34.49, 19.36, 7.73, 6.63),
    8: (163.91, 8.95, 32.21, 21.22, 8.04, 6.87),
}
TABLE_12 = {5: (0.0333, -0.1880, -0.0185, -0.0038), 30: (-0.1004, -0.0225, 0.0109, 0.0711)}


def section() -> str:
    return f"""## `sdtr`: İmamoğlu Karabaş and Gümgüm (2026)

*Analyzing peak and late phase sensitivities in a delayed alcoholism model with Taylor wavelets*,
doi:10.22124/jmm.2026.32955.2999. Its Tables 1 and 8 are the catalogue entry's values and ranges.

{_residuals()}
{_values()}
{_figures()}
{_secants()}
{_delays()}
{_narrow_secants()}
{_beyond()}"""


def _residual_table(example: str, name: str, printed: Mapping[int, Sequence[float]]) -> str:
    entries = run(FOLDER + example)["solvers"]
    rows = (
        [size, *beside(entry["max_residual"].values(), theirs, ".1e"), f"{entry['max_error']['D']:.1e}"]
        for (size, theirs), entry in zip(printed.items(), entries, strict=True)
    )
    return table([name, *"SDTR", "Error in D"], rows)


def _residuals() -> str:
    return f"""### Tables 2 and 3: residuals

{link(FOLDER + "table-2")} and {link(FOLDER + "table-3")}, on [0, 1]. Only the trend
agrees. A collocation solution has no residual at its nodes, so the maximum depends on where it is looked for.
lagwave looks between the nodes; the paper does not say where it looked, or over which span.

{_residual_table("table-2", "k, with M = 8", TABLE_2)}

{_residual_table("table-3", "M, with k = 4", TABLE_3)}
"""


def _values() -> str:
    result = run(FOLDER + "tables-4-7")
    wavelet = result["solvers"][0]
    ours, truth = (np.array([part["series"][state] for state in "SDTR"]).T for part in (wavelet, result["reference"]))
    rows = ([t, *beside(mine, theirs, ".8f")] for (t, theirs), mine in zip(TABLES_4_TO_7.items(), ours, strict=True))
    return f"""### Tables 4 to 7: values

{link(FOLDER + "tables-4-7")}, with k = 4 and M = 8 on [0, 1]. They hold: the printed
wavelet column is within {np.abs(truth - list(TABLES_4_TO_7.values())).max():.1e} of the true solution, and \
lagwave's within {np.abs(truth - ours).max():.1e}.
The paper stops its nonlinear solver at a tolerance of 1e-6, and lagwave at rounding.

{table(["t", *"SDTR"], rows)}
"""


def _figures() -> str:
    coarse, chosen, _ = run(FOLDER + "figure-2")["solvers"]
    most = 100 * (chosen["solver"]["steps"] // 100 + 1)  # the very number depends on the CPU's rounding
    others = ", ".join(f"[{n}](../examples/{FOLDER}figure-{n}.json)" for n in range(3, 10))
    return f"""### Figures 2 to 9: trajectories

{link(FOLDER + "figure-2")} compares solvers on [0, 30]. There k = 4 and M = 8 leave an
error of {coarse["max_error"]["D"]:.2f} in D and a residual of {coarse["max_residual"]["D"]:.1f}, too little to see \
in a plot. The cause is the kink at t = τ, which lies
inside an interval. With breakpoints chosen on the kinks, fewer than {most} intervals leave an error of \
{chosen["max_error"]["D"]:.0e}.

The other figures are sweeps with trajectories:
{others}.
"""


def _at(result: Document, parameter: str, time: int) -> list[float]:
    return [result["indices"][parameter][f"{state}({time})"] for state in "SDTR"]


def _secants() -> str:
    result = run(FOLDER + "tables-8-10")
    printed = {5: TABLE_9, 30: TABLE_10}
    tables = (
        table([f"t = {time}", *"SDTR"], ([p, *beside(_at(result, p, time), row, ".4f")] for p, row in rows.items()))
        for time, rows in printed.items()
    )
    gaps = (np.subtract(_at(result, p, time), row) for time, rows in printed.items() for p, row in rows.items())
    turning = ", ".join(f"`{flag['parameter']}`" for flag in result["reversals"] if flag["series"] == "D")
    early, late = tables
    return f"""### Tables 9 and 10: sensitivities at the peak and in the late phase

{link(FOLDER + "tables-8-10")}. They hold to {max(np.abs(gap).max() for gap in gaps):.4f}. The effect on D \
changes its sign between
the two times for {turning}.

{early}

{late}
"""


def _delays() -> str:
    result = run(FOLDER + "table-11")
    ours = np.array(list(result["metrics"].values())).T
    rows = ([tau, *beside(mine, theirs, ".2f")] for (tau, theirs), mine in zip(TABLE_11.items(), ours, strict=True))
    gaps = np.abs(ours - list(TABLE_11.values()))
    shares = np.sort(np.delete(gaps / ours, 1, axis=1).ravel())
    extrema = (
        [f"`{metric}`", found["type"], f"{found['at']:.4f}", f"{found['value']:.4f}"]
        for metric, of_metric in run("sdtr-tau-sweep")["extrema"].items()
        for found in of_metric
    )
    return f"""### Table 11: the delay

{link(FOLDER + "table-11")}. The compartments hold to {shares[-2]:.1%}, except the peak of D at τ = 2,
which is {shares[-1]:.1%} too high. Peak times are off by up to {gaps[:, 1].max():.2f}. The likely cause is \
the grid:
k = 4 and M = 8 leave errors of this size on [0, 30], though not these very values.

{table(["τ", *(f"`{metric}`" for metric in result["metrics"])], rows)}

The one high value makes the paper put the highest peak near τ = 2 to 3. {link("sdtr-tau-sweep")}
locates the extrema:

{table(["Metric", "Type", "τ", "Value"], extrema)}
"""


def _narrow_secants() -> str:
    secant, local = run(FOLDER + "table-12"), run("sdtr-local-sensitivity")
    rows = [[f"Secant, t = {t}", *beside(_at(secant, "tau", t), row, ".4f")] for t, row in TABLE_12.items()]
    rows += [[f"Derivative, t = {t}", *(f"{index:.4f}" for index in _at(local, "tau", t))] for t in TABLE_12]
    gap = max(np.abs(np.subtract(_at(secant, "tau", t), row)).max() for t, row in TABLE_12.items())
    return f"""### Table 12: sensitivity to the delay

{link(FOLDER + "table-12")}. It is off by up to {gap:.3f}. A secant from τ = 3.6 to 4.4 multiplies
the relative error of each solve by 5, so errors like those in Table 11 account for that. The true derivatives
are from {link("sdtr-local-sensitivity")}.

{table(["", *"SDTR"], rows)}
"""


def _beyond() -> str:
    (fold, threshold), (hopf,) = (decisive(run(name)) for name in ("sdtr-backward-bifurcation", "sdtr-hopf"))
    stability, diagram = run("sdtr-stability"), run("sdtr-orbits")
    main, late = diagram["orbits"]
    (first, second), (turn,) = main["points"], late["points"]
    curve = next(one for one in run("sdtr-stability-chart")["curves"] if one["omega"] and all(one["changes_stability"]))
    return f"""### Not in the paper

- R0 is `{stability["r0_formula"]["text"]}`, or {stability["r0"]:.4f} ({link("sdtr-stability")}).
- Relapse makes the bifurcation at R0 = 1 {threshold["direction"]}. Heavy drinking can persist down to a fold at
  β1 = {fold["at"]:.7f}, where R0 is {fold["at"] / threshold["at"]:.2f} ({link("sdtr-backward-bifurcation")}).
- The endemic state loses its stability at τ = {hopf["at"]:.4f}, just past the paper's sweep ({link("sdtr-hopf")}).
  At no β1 up to 0.04 does that happen before τ = {min(curve["parameters"]["tau"]):.1f}
  ({link("sdtr-stability-chart")}).
- That Hopf point is {hopf["criticality"]}: waves of drinking grow from nothing, with a period of
  {main["period"][0]:.1f} at first ({link("sdtr-orbits")}). Their peaks of D rise to about {max(main["max"]["D"]):.0f}.
  They are unstable between the {first["type"]} points at τ = {first["at"]:.3f} and {second["at"]:.3f},
  and die out at τ = {main["parameter"][-1]:.3f}.
- Faster waves, of period {late["period"][-1]:.0f}, are stable from τ = {late["parameter"][-1]:.3f}
  to a {turn["type"]} at {turn["at"]:.3f}, where R0 is below 1.
"""
