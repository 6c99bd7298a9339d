"""The tables of a `stability` result."""

from lagwave.output.opened import OpenedRun
from lagwave.output.table import Table, Tables


def tables(run: OpenedRun) -> Tables:
    result, flags = run.result, ("free", "isolated", "stable")
    equilibria = (
        [
            index,
            *map(found["state"].get, run.states),
            *map(found.get, flags),
            *(found["roots"][0][part] if found["roots"] else None for part in ("re", "im")),
            result["r0"],
        ]
        for index, found in enumerate(result["equilibria"])
    )
    roots = ([at, root["re"], root["im"]] for at, found in enumerate(result["equilibria"]) for root in found["roots"])
    formula = result.get("r0_formula")
    return {
        "equilibria": Table(["equilibrium", *run.states, *flags, "root_re", "root_im", "r0"], equilibria),
        "roots": Table(["equilibrium", "re", "im"], roots),
        "r0_formula": Table(["form", "r0"], ([form, formula[form]] for form in ("text", "latex") if formula)),
        "r0_indices": Table(["parameter", "index"], (result["r0_indices"] or {}).items()),
    }
