"""From a function's arguments to a scenario, and from a mistake in that back to the argument."""

import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from pydantic.fields import FieldInfo

from lagwave.analysis.kinds import KINDS
from lagwave.analysis.scenario import Scenario
from lagwave.mistakes import InvalidInput, Mistake, unknown
from lagwave.python.values import plain_model
from lagwave.study.plan import Document
from lagwave.study.times import Time

Function = TypeVar("Function", bound=Callable[..., Any])

SHARED = {name: field for name, field in Scenario.model_fields.items() if name not in ("time", "analysis", "webhook")}
TIMES = {"start": "start", "end": "end", "times": "at"}
PLACES = re.compile(r"(?<![\w.'])(?:analysis\.|time\.(?=(?:end|start)\b)|(time\.at\b|^time(?=:)))")


def scenario_of(kind: str, model: Any, own: Mapping[str, Any], options: Mapping[str, Any]) -> Document:
    """`own` holds fields of the analysis, and so may `options`. None stands for an argument that is left out."""
    fields = _own_fields(kind)
    scenario = {
        "model": _given(plain_model(model), "derivative"),
        "time": {},
        "analysis": {"kind": kind, **_given(own)},
    }
    for name, value in _given(options, "solver").items():
        if name in fields:
            scenario["analysis"][name] = value
        elif name in TIMES:
            scenario["time"][TIMES[name]] = value
        elif name in SHARED:
            scenario[name] = value
        else:
            raise unknown("argument", name, [*fields, *SHARED, *TIMES], (name,), "unknown_field")
    return scenario


def _own_fields(kind: str) -> dict[str, FieldInfo]:
    return {name: field for name, field in KINDS[kind].request.model_fields.items() if name not in ("kind", *SHARED)}


def _given(fields: Any, nested: str = "") -> Any:
    if not isinstance(fields, Mapping):
        return fields
    return {name: _given(value) if name == nested else value for name, value in fields.items() if value is not None}


def in_own_words(error: InvalidInput, renamed: Mapping[str, str]) -> InvalidInput:
    """`renamed` has the arguments that stand for a field of the analysis with another name."""

    def reworded(mistake: Mistake) -> Mistake:
        if mistake.code == "missing_field" and mistake.path == ("time", "end"):
            return replace(mistake, detail="end: a model of your own needs a time span. Pass end or times.")
        message, line_break, excerpt = mistake.detail.partition("\n")
        for field, argument in renamed.items():
            message = message.replace(f"analysis.{field}", argument)
        span = "end" if "the end must" in message else "times"
        message = PLACES.sub(lambda place: span if place[1] else "", message).removeprefix("analysis: ")
        return replace(mistake, detail=message + line_break + excerpt)

    return InvalidInput(*map(reworded, error.mistakes))


def with_its_fields(function: Function) -> Function:
    """Ends its docstring with the arguments, from where their fields are declared."""
    own = _own_fields(function.__name__)
    times = {name: Time.model_fields[field] for name, field in TIMES.items()}
    lines = [(function.__doc__ or "").rstrip(), "", "    Arguments:"]
    for name, field in {"model": SHARED["model"], **own, **SHARED, **times}.items():
        default = (
            f" Default: {field.default!r}" if field.default and isinstance(field.default, int | str | list) else ""
        )
        lines += textwrap.wrap(
            f"{name}: {field.description}.{default}", 110, initial_indent=" " * 8, subsequent_indent=" " * 12
        )
    function.__doc__ = "\n".join(lines) + "\n"
    return function
