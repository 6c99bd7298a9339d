"""Python's objects as the JSON that the service would be sent, so that one validation serves both."""

import base64
import json
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import product
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from lagwave import limits
from lagwave.data.cells import DATA
from lagwave.data.headers import is_time_heading
from lagwave.data.scenarios import read_scenario
from lagwave.data.texts import read_data, read_text
from lagwave.mistakes import Path, invalid
from lagwave.model.names import joined
from lagwave.model.text import XML_ENDINGS, is_xml
from lagwave.study.plan import Document

ScenarioArgument = Mapping[str, Any] | str | os.PathLike[str]
# The fields that hold a list for each name, and those that hold a list of objects.
COLUMNS, RECORDS = ("data", "vary", "weights"), ("interventions", "events", "solvers")
DEEPEST = 10
FILE_NAME = re.compile(r"[^\r\n]{1,4000}\.(csv|tsv|txt|xls[xmb]?|ods)", re.IGNORECASE)


def plain_scenario(scenario: ScenarioArgument) -> Document:
    if isinstance(scenario, str | os.PathLike):
        return read_scenario(os.path.expanduser(scenario), None, warnings.warn)
    if not isinstance(scenario, Mapping):
        raise invalid("invalid_value", ("scenario",), "this must be a dict, the path of a file, or a catalogue id.")
    if isinstance(model := scenario.get("model"), os.PathLike | Mapping) or _is_a_path(model):
        scenario = {**scenario, "model": plain_model(model)}
    analysis = scenario.get("analysis")
    if isinstance(analysis, Mapping) and "data" in analysis:
        context = json.dumps(plain(scenario.get("model"), ("model",)), ensure_ascii=False)
        scenario = {**scenario, "analysis": {**analysis, "data": _data(analysis["data"], context)}}
    return dict(plain(scenario, ()))


def plain_model(model: Any) -> Any:
    """Beside an id and a dict, a model may be its text or its SBML, or the path of either."""
    if isinstance(model, Mapping) and _is_a_path(path := model.get("sbml")):
        return {**model, "sbml": read_text(os.path.expanduser(path), None, warnings.warn)}
    if _is_a_path(model):
        text = read_text(os.path.expanduser(model), None, warnings.warn)
        return {"sbml" if is_xml(text, os.fspath(model)) else "text": text}
    if isinstance(model, str) and ("=" in model or is_xml(model)):
        return {"sbml" if is_xml(model) else "text": model}
    return model


def _is_a_path(model: Any) -> TypeGuard[str | os.PathLike[str]]:
    if isinstance(model, str):
        return "=" not in model and model.lower().endswith((".txt", *XML_ENDINGS))
    return isinstance(model, os.PathLike)


def plain(value: Any, path: Path) -> Any:
    if value is None or type(value) in (str, bool, int, float):
        return value
    if len(path) > DEEPEST:
        raise invalid("too_large", path[:2], "this is nested too deeply.")
    if _is_pandas(value, "DataFrame", "Series", "NAType"):
        return plain(_from_pandas(value, path), path)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        return value.tolist() if value.dtype.kind != "O" else plain(value.tolist(), path)
    if isinstance(value, Mapping):
        items = _by_member(value) if path[-1:] in (("parameters",), ("initial",)) else value.items()
        return {_name(name, path): plain(item, (*path, str(name))) for name, item in items}
    if isinstance(value, str | Real):
        return str(value) if isinstance(value, str) else int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, (*path, index)) for index, item in enumerate(value)]
    raise invalid("invalid_value", path, f"the type {type(value).__name__} is no number, text, list or dict.")


def _by_member(values: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """A group's values go by their labels, where pandas has any."""
    for name, value in values.items():
        if not _is_pandas(value, "DataFrame", "Series"):
            yield name, value
        elif all(isinstance(label, str) for axis in value.axes for label in axis):
            members = (joined(name, labels) for labels in product(*value.axes))
            yield from zip(members, value.to_numpy().ravel(), strict=True)
        else:
            yield name, value.to_numpy()


def _name(name: Any, path: Path) -> str:
    if not isinstance(name, str):
        raise invalid("invalid_value", path, f"names must be texts, and {repr(name)[: limits.NAME_LENGTH]} is not.")
    return str(name)


def _is_pandas(value: Any, *kinds: str) -> bool:
    """Without importing it."""
    return "pandas" in sys.modules and any(
        kind.__module__.startswith("pandas") and kind.__name__ in kinds for kind in type(value).__mro__
    )


def _from_pandas(value: Any, path: Path) -> Any:
    """Rows that have names make a mapping."""
    if _is_pandas(value, "NAType"):
        return None
    if path[-2:-1] == ("tables",) and value.ndim == 1:
        if value.index.dtype.kind not in "iuf":
            raise invalid("invalid_value", path, "its index must be numbers. For dates, take (index - first_day).days.")
        return {"t": value.dropna().index, "values": value.dropna().to_numpy()}
    named = all(isinstance(label, str) for label in value.index)
    if named and not value.index.is_unique:
        raise invalid("duplicate_key", path, f"{value.index[value.index.duplicated()][0]!r} appears more than once.")
    if value.ndim == 1:
        is_a_column = len(path) == 3 and path[1] in COLUMNS
        return value.to_dict() if named and not is_a_column else value.tolist()
    if path[-1] in RECORDS:
        return [row.dropna().to_dict() for _, row in value.iterrows()]
    return dict(zip(value.index, value.to_numpy(), strict=True)) if named else dict(value.items())


def _data(data: Any, context: str) -> Any:
    """A data frame or a file is read as CSV is, so its dates, its headings and its other columns work alike."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, str | os.PathLike):
        data = _file(data, context)
    elif _is_pandas(data, "DataFrame", "Series"):
        data = {"csv": data}
    if not isinstance(data, Mapping):
        return data
    if not (forms := [form for form in ("csv", "workbook") if form in data]) or "t" in data:
        return {name: _with_gaps(plain(column, (*DATA, str(name)))) for name, column in data.items()}
    given, settings = data[forms[0]], {name: value for name, value in data.items() if name != forms[0]}
    if _is_pandas(given, "DataFrame", "Series"):
        return {"decimal": ".", **settings, "csv": _csv(given)}
    if isinstance(given, bytes) and forms == ["workbook"]:
        return {**settings, "workbook": base64.b64encode(given).decode()}
    is_a_path = isinstance(given, os.PathLike) or (isinstance(given, str) and FILE_NAME.fullmatch(given))
    return {**settings, **_file(given, context)} if is_a_path else data


def _file(path: str | os.PathLike[str], context: str) -> dict[str, str]:
    if isinstance(path, str) and "\n" in path:  # it is the text itself
        return {"csv": path}
    return read_data(os.path.expanduser(path), None, warnings.warn, context)


def _with_gaps(column: Any) -> Any:
    return [None if item != item else item for item in column] if isinstance(column, list) else column


def _csv(frame: Any) -> str:
    """The index is a column too, unless it only counts the rows."""
    if frame.index.dtype.kind == "m":  # lengths of time, which count in days as dates do
        frame = frame.set_axis(frame.index / np.timedelta64(1, "D"))
    headings, index = [frame.name] if frame.ndim == 1 else frame.columns, frame.index
    if any(name is not None and name not in headings for name in index.names):
        return str(frame.to_csv())
    counts = frame.ndim == 2 and list(index) == list(range(len(index)))
    if counts or any(is_time_heading(str(heading)) for heading in headings):
        return str(frame.to_csv(index=False))
    return str(frame.to_csv(index_label="t"))
