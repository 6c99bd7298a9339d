"""The two papers with fractional derivatives. saq_tables.json holds Tables 3 to 5 of Öztürk et al. (2025)."""

import json
from pathlib import Path

import numpy as np

from scripts.papers.writing import beside, link, run, table


def section() -> str:
    return f"{_saq()}\n{_fractional_si()}"


def _saq() -> str:
    printed = json.loads(Path(__file__).with_name("saq_tables.json").read_text(encoding="utf-8"))
    recurrence, true = run("saq-paper/tables-3-5"), run("saq-paper/caputo")
    finer = run("saq-paper/tables-3-5", solver={"method": "generalized-euler", "h": 0.01})
    theirs = {state: np.array([series[state] for series in printed.values()]) for state in "SAQ"}
    gap = max(np.abs(recurrence["series"][state] / theirs[state] - 1).max() for state in "SAQ")

    def final(series: dict[str, np.ndarray], row: int) -> list[float]:
        return [series[state][row, -1] / 1e6 for state in "SAQ"]

    steady = run("saq-paper/stability")
    (only,) = steady["equilibria"]
    rows = []
    for row, order in enumerate(printed):
        rows.append([order, "Recurrence, h = 1", *beside(final(recurrence["series"], row), final(theirs, row), ".4f")])
        for name, result in (("Recurrence, h = 0.01", finer), ("True solution", true)):
            rows.append([order, name, *(f"{value:.4f}" for value in final(result["series"], row))])
    return f"""## `saq`: Öztürk et al. (2025)

*Fractional SAQ alcohol model: stability analysis and Türkiye application*, doi:10.2478/ijmce-2025-0011. The
copy at hand had lost its equations and rates, so the catalogue's were recovered from its Tables 3 to 5.

{link("saq-paper/tables-3-5")} gives all 135 entries, and the data of Figures 1 to 3,
to a relative {gap:.0e}. They come from the recurrence y ← y + h^α f(y)/Γ(α + 1) with h = 1. That has no memory:
below the order 1 a shorter step takes it further from the Caputo solution, which is in
{link("saq-paper/caputo")}. In millions, after 14 years:

{table(["α", "", *"SAQ"], rows)}

R0 is {steady["r0"]:.4f}, and the only equilibrium is free of alcohol and {"stable" if only["stable"] else "unstable"} \
({link("saq-paper/stability")}).
"""


def _fractional_si() -> str:
    result = run("fractional-si-paper/orders")
    rows = zip(result["parameters"]["alpha"], *result["metrics"].values(), strict=True)
    return f"""## `fractional-si`: Mohammad, Trounev and Rihan

*A Wavelet Framework for Fractional Epidemic Models with Delay*, doi:10.64891/jome.15. It prints no parameters
and no tables, so {link("fractional-si-paper/figure-3")} and
{link("fractional-si-paper/figure-4")} use lagwave's values.

- Its derivative is local. It rescales time, and has none of the memory that the text speaks of.
- Its wavelets of all levels together are linearly dependent. The finest level spans the same space, and
  lagwave uses that alone. The paper gives no nodes, so they are those of the Taylor wavelets.
- R0 is {run("fractional-si-paper/stability")["r0"]:.4f} ({link("fractional-si-paper/stability")}).
  Stability is `null`: in the rescaled time the lag shrinks toward 0, so the usual criterion does not apply.
- A lower order delays the peak, as the paper says. With lagwave's values it also raises it, where the paper
  finds it lower ({link("fractional-si-paper/orders")}):

{table(["α", "Peak of I", "Its time"], ([f"{order:g}", f"{peak:.2f}", f"{time:.2f}"] for order, peak, time in rows))}
"""
