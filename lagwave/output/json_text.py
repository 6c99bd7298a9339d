"""A result as JSON, written a piece at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import orjson

from lagwave.model.evaluation import Floats

PIECE_VALUES = 50_000  # fetched and written at a time, unless one block holds more


def json_pieces(
    value: Any, stand_in: Callable[[dict[str, Any]], Iterable[Any] | None] = lambda _: None
) -> Iterator[bytes]:
    """`stand_in` gives the parts of the list that an object stands for, or None if it stands for itself."""
    if isinstance(value, np.ndarray):
        yield from _joined(map(np.ascontiguousarray, slices(value)))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for position, item in enumerate(value):
            yield b"," if position else b"["
            yield from json_pieces(item, stand_in)
        yield b"]"
    elif not isinstance(value, dict):
        yield orjson.dumps(value)
    elif (parts := stand_in(value)) is not None:
        yield from _joined(parts)
    else:
        yield b"{"
        for position, (key, item) in enumerate(value.items()):
            yield b"," * bool(position) + orjson.dumps(key) + b":"
            yield from json_pieces(item, stand_in)
        yield b"}"


def slices(rows: Floats) -> Iterator[Floats]:
    step = max(PIECE_VALUES * len(rows) // max(rows.size, 1), 1)
    return (rows[first : first + step] for first in range(0, len(rows), step))


def _joined(parts: Iterable[Any]) -> Iterator[bytes]:
    """One JSON list from several that are not empty. NaN and infinity become null."""
    yield b"["
    for position, part in enumerate(parts):
        if position:
            yield b","
        yield orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    yield b"]"
