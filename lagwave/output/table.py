"""What the tidy tables of results are made of. docs/exports.md lists their columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.output.opened import numbers
from lagwave.study.plan import Document

Cell = str | float | bool | None
# Some rows of a table, by column. A single cell stands in all of them.
Block = Sequence[Floats | list[str] | list[bool | None] | Cell]


class Table(NamedTuple):
    header: Sequence[str]
    blocks: Iterable[Block]


def distinct(header: Sequence[str]) -> Iterator[str]:
    """A model may use one of the table's own headings as a name."""
    taken, seen = set(header), set()
    for name in header:
        if name in seen:
            while name in taken:
                name += "_"
            taken.add(name)
        seen.add(name)
        yield name


Tables = dict[str, Table]  # the default comes first


def over_time(times: Any, names: Iterable[str], groups: Mapping[Cell, Document], heading: str | None = None) -> Table:
    """A column for each series, and a row for each time in each group."""
    columns = list(names)

    def blocks() -> Iterator[Block]:
        t = numbers(times)
        for label, series in groups.items():
            yield [*([label] if heading else []), t, *(numbers(series[name]) for name in columns)]

    return Table([*filter(None, [heading]), "t", *columns], blocks())


def curves(result: Document) -> Table:
    return over_time(result["t"], result["series"], {None: result["series"]})


def interval(ends: Any) -> list[Cell]:
    return np.asarray(ends, dtype=float).tolist() if np.ndim(ends) else [None, None]


def length_of(block: Block) -> int:
    return max((len(column) for column in block if isinstance(column, np.ndarray | list)), default=1)


def headings(field: str) -> list[str]:
    name = field.removesuffix("_interval")
    return [name] if name == field else [f"{name}_low", f"{name}_high"]


def cells(entry: Document, fields: Iterable[str]) -> Iterator[Cell]:
    for field in fields:
        yield from interval(entry[field]) if field.endswith("_interval") else [entry[field]]
