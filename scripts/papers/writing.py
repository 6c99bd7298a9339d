"""Runs examples, and lays their numbers out as Markdown."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.engine import Engine
from lagwave.study.plan import Document, run_here

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(example: str, **changes: Any) -> Document:
    scenario = json.loads((EXAMPLES / f"{example}.json").read_text(encoding="utf-8")) | changes
    return run_here(Scenario.model_validate(scenario).resolve().analysis, Engine())


def link(example: str) -> str:
    return f"[{example.rpartition('/')[2]}.json](../examples/{example}.json)"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, *rows]
    first, *others = ("| " + " | ".join(map(str, line)) + " |" for line in lines)
    return "\n".join([first, "|" + "---|" * len(head), *others])


def beside(ours: Iterable[float], printed: Iterable[float], form: str) -> list[str]:
    return [f"{mine:{form}} ({theirs:{form}})" for mine, theirs in zip(ours, printed, strict=True)]


def links(folder: str, prefix: str) -> str:
    """To the examples in a folder that begin so, in the order of their numbers."""
    names = sorted((path.stem for path in (EXAMPLES / folder).glob(f"{prefix}*")), key=_numbers)
    return ",\n".join(link(f"{folder}/{name}") for name in names)


def _numbers(name: str) -> tuple[list[int], str]:
    return [int(number) for number in re.findall(r"\d+", name)][:1], name


def endemic(result: Document) -> Document:
    """The one equilibrium with infection."""
    (entry,) = (entry for entry in result["equilibria"] if not entry["free"])
    return entry


def decisive(result: Document) -> list[Document]:
    return [point for point in result["points"] if point["changes_stability"]]
