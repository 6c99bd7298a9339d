"""Writes docs/papers.md: each paper's printed numbers beside those from runs of the examples."""

from pathlib import Path

from scripts.papers import fractional, sdtr, steady

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
INTRODUCTION = """# The papers

lagwave returns the true value, also where a paper prints another. This page shows both and says why they
differ. `make papers` writes it from runs of the scenarios in `examples/`, and a test keeps it current.
A cell of the form *ours (printed)* has the paper's number in brackets.
"""


def page() -> str:
    return "\n".join([INTRODUCTION, *(paper.section() for paper in (sdtr, steady, fractional))])
