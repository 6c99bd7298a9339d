"""What a column holds: a series as it stands, new cases in each interval, or a running total of them."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from lagwave.mistakes import Path, Source, invalid
from lagwave.model.names import Names, canonical
from lagwave.model.system import System

CALL = re.compile(r"(new|total)\s*\((.*)\)", re.DOTALL)
COUNTING = re.compile(r"(?<!\w)(new|total)\s*\((?!\s*t\b)")
LABELS = re.compile(r"\[[^\[\]]*\]")


class Measure(NamedTuple):
    series: int  # for a count, that of its rate
    kind: Literal["value", "new", "total"] = "value"


def _call(text: str) -> tuple[str, str] | None:
    """The function and its argument, where that is all of the text."""
    if not (match := CALL.fullmatch(text.strip())):
        return None
    depth = 0
    for character in match[2]:
        if (depth := depth + (character == "(") - (character == ")")) < 0:
            return None
    return match[1], match[2]


def _series_name(text: str) -> str:
    """A running total is fitted by its increases, which are new cases."""
    return f"new({call[1]})" if (call := _call(text)) else text.strip()


def expressions(placed: Iterable[tuple[str, Path]]) -> list[Source]:
    """The further series that a model needs for these columns. A plain name needs none."""
    sources: dict[str, Source] = {}
    for text, path in placed:
        name = _series_name(text)
        if call := _call(text):
            sources.setdefault(canonical(name), Source(path, call[1], name))
        elif found := COUNTING.search(text):
            message = f"{found[1]}(…) must be the whole of this. Put all the rest inside it, as in {found[1]}(rho*k*E)."
            raise invalid("invalid_value", path, message)
        elif re.search(r"[-−+*·/^(]", LABELS.sub("", text)):
            sources.setdefault(canonical(name), Source(path, text, name))
    return list(sources.values())


def is_a_count(heading: str) -> bool:
    """With a space before it, a bracket in a heading holds a unit."""
    return heading.startswith(("new(", "total(")) and _call(heading) is not None


def measure_of(text: str, names: Names, path: Path) -> Measure:
    call = _call(text)
    series = names.index(_series_name(text), path)
    if names.declared[series] == "t":
        raise invalid("invalid_value", path, 'in the data of a fit, t is the time. For the series, write "(t)".')
    return Measure(series) if call is None else Measure(series, "new" if call[0] == "new" else "total")


def counted(heading: str, names: Names) -> Measure | None:
    """What a heading such as new(beta*S*I) says by itself."""
    is_known = is_a_count(heading) and names.find(_series_name(heading)) is not None
    return measure_of(heading, names, ()) if is_known else None


def rate_of(name: str) -> str:
    return call[1].strip() if (call := _call(name)) else name


def example(system: System) -> tuple[str, str]:
    """A state of the ill and a rate of new cases, for a message."""
    if not system.inflows:
        return system.states.declared[min(1, system.own_states - 1)], "the rate of new cases"
    first = max(system.inflows, key=lambda source: source.text.strip() not in ("0", "0.0"))
    rate = f"sum({', '.join(name for name, _ in first.bound)}, {first.text})" if first.bound else first.text
    return system.inflows[-1].name, rate


def question(system: System, form: str) -> str:
    """`form` shows where the answer goes, with {} in its place."""
    ill, rate = example(system)
    new, now, total = (form.replace("{}", text) for text in (f"new({rate})", ill, f"total({rate})"))
    return f"What does it count? For new cases in each interval, {new}. For those who are ill at that time, {now}. " + (
        f"For a running total, {total}."
    )
