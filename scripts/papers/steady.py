"""The two papers that work out equilibria and their stability by hand."""

from scripts.papers.writing import decisive, endemic, link, links, run, table


def section() -> str:
    return f"{_awareness()}\n{_phtq()}"


def _awareness() -> str:
    result = run("awareness-paper/figure-3")
    (hopf,), (threshold,) = (decisive(run(f"awareness-paper/{name}")) for name in ("hopf", "figure-2"))
    root = endemic(run("awareness-paper/figure-3", parameters={"tau": 82}))["roots"][0]
    (orbits,), chart = run("awareness-paper/orbits")["orbits"], run("awareness-paper/stability-chart")
    border = next(curve["parameters"] for curve in chart["curves"] if curve["type"] == "hopf")
    rows = [
        ["R0", f"{result['r0']:.3f}", 3.9],
        ["Bifurcation at R0 = 1", f"{threshold['direction']}, at β = {threshold['at']:.4g}", "forward"],
        ["Hopf delay of system (2)", f"{hopf['at']:.3f}, with ω = {hopf['omega']:.7f}", 76],
        [
            "Changes of stability in system (1), τ up to 150",
            len(decisive(run("awareness-paper/hopf", model="awareness"))),
            "not treated",
        ],
    ]
    indices = ", ".join(f"`{name}` {index:.3f}" for name, index in result["r0_indices"].items() if index)
    return f"""## `awareness` and `awareness-reduced`: Kunwar, Verma and Yadav

*Bifurcation Analysis of Impact of Awareness Campaign on Alcoholism with Delay.* Its systems (1) and (2) are
different models: (2) has A(t) in the incidence where (1) has A(t − τ).

{table(["", "lagwave", "Printed"], rows)}

The indices of R0 agree with the paper's formulas: {indices}.

The printed Hopf delay comes from a linearisation that drops the terms in μ, and has one entry that should be 0.
{link("awareness-paper/hopf")} finds the true one. At the paper's τ = 82 the rightmost root is
{root["re"]:.5f} ± {root["im"]:.5f}i, so the oscillation in its Figure 12 dies out, though slowly.

The Hopf point is {hopf["criticality"]}, so past it drinking settles into waves that grow with the delay
({link("awareness-paper/orbits")}). Their period rises from {orbits["period"][0]:.0f} days
to {orbits["period"][-1]:.0f} at τ = 150, where the number of heavy drinkers swings between
{orbits["min"]["A"][-1]:.2f} and {orbits["max"]["A"][-1]:.0f}. At no β up to 0.0002 does a delay below about
{min(border["tau"]):.0f} days bring such waves ({link("awareness-paper/stability-chart")}).

The figures, with lagwave's initial values and ranges:
{links("awareness-paper", "figure")}.
"""


def _phtq() -> str:
    free, persisting = run("phtq-paper/table-3"), run("phtq-paper/table-4")
    changed = run("phtq-paper/table-4", parameters={"beta1": 0.9})
    rows = [
        [f"R0, {link('phtq-paper/table-3')}", f"{free['r0']:.5f}", 0.74667, ""],
        [
            f"R0, {link('phtq-paper/table-4')}",
            f"{persisting['r0']:.5f}",
            1.74545,
            f"β1 = 0.9, and not the table's 0.8, gives {changed['r0']:.5f}",
        ],
        [
            "Endemic H",
            f"{endemic(persisting)['state']['H']:.5f}",
            0.17235,
            "The paper's formula leaves out the return from Q to P",
        ],
    ]
    indices = ", ".join(f"`{name}` {index:.3f}" for name, index in free["r0_indices"].items() if index)
    return f"""## `phtq`: Kunasegaran and Ali

*Analysis on Mathematical Model of Alcohol Consumption.*

{table(["", "lagwave", "Printed", "Why"], rows)}

R0 is `{free["r0_formula"]["text"]}`, which the paper's section on R0 misprints.
Its formulas for the indices of R0 by μ, δ1 and α are misprinted. For its Table 3 the indices are
{indices}.

The figures, with lagwave's spans and varied values:
{links("phtq-paper", "figure")}.
"""
