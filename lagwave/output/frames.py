"""A table as a data frame, with the columns that pandas would read from its CSV."""

from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from lagwave.output.table import Table, distinct, length_of

if TYPE_CHECKING:
    import pandas


def data_frame(table: Table) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("A data frame needs pandas. Install it with: pip install pandas") from None
    columns: dict[str, list[Any]] = {name: [] for name in distinct(table.header)}
    for block in table.blocks:
        length = length_of(block)
        for parts, part in zip(columns.values(), block, strict=True):
            parts.append(part if isinstance(part, np.ndarray | list) else [part] * length)
    return pandas.DataFrame({name: _joined(parts) for name, parts in columns.items()})


def _joined(parts: list[Any]) -> Any:
    if parts and isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return [np.nan if cell is None or cell == "" else cell for cell in chain.from_iterable(parts)]
