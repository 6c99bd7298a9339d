"""Runs examples, and lays their numbers out as Markdown."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lagwave.analysis.plan import Document, run_here
from lagwave.solvers.engine import Engine
from schemas.scenario import Scenario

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
