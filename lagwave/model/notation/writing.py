"""Writes a model as lines, which read back as the same model."""

from collections.abc import Iterator, Mapping
from itertools import starmap
from typing import Any

from lagwave.model.inputs.interventions import CHANGES, FLAGS, Intervention
from lagwave.model.language.numbers import number_in
from lagwave.model.language.tokens import plain_number
from lagwave.model.text import InlineModel

ORDER = ("at", "when", "from", "every", "until", "after", *FLAGS, *CHANGES)
ROWS_IN_A_LINE = 8


def as_text(model: InlineModel) -> str:
    derivative = model.derivative
    order = _pairs(derivative.order, ":") or 1 if isinstance(derivative.order, dict) else derivative.order
    paragraphs = [
        [f"index {name} = {_index(index)}" for name, index in model.indices.items()],
        [
            *_lines("{}'", model.equations),
            *starmap(_definition, model.definitions.items()),
        ],
        [
            *(f"lag {name} = {lag.distribution}({_pairs(lag.numbers(), ' =')})" for name, lag in model.lags.items()),
            *_lines("derivative {}", {} if order is None else {derivative.kind: order}),
            *_lines("option {}", derivative.model_dump(include={"normalization"}, exclude_none=True)),
            *_lines("history {}", model.history),
            *_lines("new_infections {}", model.new_infections),
            *[f"option nonnegative = {str(model.nonnegative).lower()}"] * (model.nonnegative is not None),
            *[f"option clock = {model.clock}"] * (model.clock is not None),
            *map(_event, model.events),
        ],
        list(_lines("{}(0)", model.initial)),
        list(_lines("{}", model.parameters)),
        [f"table {name} {table.between} = {_rows(table.t, table.values)}" for name, table in model.tables.items()],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _lines(left: str, section: Mapping[str, Any]) -> Iterator[str]:
    return (f"{left.format(name)} = {_value(value)}" for name, value in section.items())


def _pairs(section: Mapping[str, Any], sign: str) -> str:
    return ", ".join(f"{name}{sign} {_value(value)}" for name, value in section.items())


def _value(value: Any) -> str:
    if isinstance(value, list):
        is_a_matrix = isinstance(value[0], list)
        items = (",\n  " if is_a_matrix else ", ").join(map(_value, value))
        return f"[\n  {items}]" if is_a_matrix else f"[{items}]"
    if isinstance(value, str):
        return "".join(" " if c.isspace() or not c.isprintable() else c for c in value).strip()
    return repr(float(value)).removesuffix(".0")


def _definition(name: str, value: float | str) -> str:
    """Numbers alone would make a parameter."""
    text = _value(value)
    return f"{name}{'' if number_in(text) is None else '(t)'} = {text}"


def _index(index: int | str | list[float | str]) -> str:
    if not isinstance(index, list):
        return str(index)
    # In quotes, 5 is a word and no number.
    labels = (
        f"'{one}'" if isinstance(one, str) and plain_number(one.removeprefix("-")) is not None else _value(one)
        for one in index
    )
    return f"[{', '.join(labels)}]"


def _rows(times: list[float], values: list[float]) -> str:
    rows = [f"{_value(time)}: {_value(value)}" for time, value in zip(times, values, strict=True)]
    return ",\n  ".join(
        ", ".join(rows[first : first + ROWS_IN_A_LINE]) for first in range(0, len(rows), ROWS_IN_A_LINE)
    )


def _event(event: Intervention) -> str:
    given, clauses = event.given(), list[str]()
    for word in (word for word in ORDER if given.get(word, False) is not False):
        if word in CHANGES:
            clauses += _lines(f"{word} {{}}", given[word])
        else:
            clauses.append(word if word in FLAGS else f"{word} {_value(given[word])}")
    return f"event {'; '.join(clauses)}"
