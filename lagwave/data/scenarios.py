"""A scenario from a JSON or YAML file, with observations from another."""

import json
from datetime import date
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from lagwave import limits
from lagwave.data.decoding import decode_json
from lagwave.data.texts import read_text
from lagwave.mistakes import InvalidInput
from service.commands import CommandError


def read_scenario(path: str, data_path: str | None, encoding: str | None) -> dict[str, Any]:
    text, suffix = read_text(path, encoding), Path(path).suffix.lower()
    if not text.strip():
        raise CommandError(f"{path} is empty.")
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{"))
    try:
        scenario = decode_json((text if is_json else _as_json(path, text)).encode())
    except InvalidInput as error:
        raise CommandError(f"{path}: {str(error).replace('The body', 'the file')}") from None
    if not isinstance(scenario, dict):
        raise CommandError(f"{path} must hold a scenario: an object with at least a model, as in examples/.")
    if data_path is not None:
        _add_data(scenario, read_text(data_path, encoding, json.dumps(scenario, ensure_ascii=False)))
    return scenario


def _as_json(path: str, text: str) -> str:
    """YAML 1.2 reads 1e-8 as a number, and y, N and no as names."""
    try:
        pieces, length = [], 0
        for piece in json.JSONEncoder(default=_plain).iterencode(YAML(typ="safe", pure=True).load(text)):
            pieces.append(piece)
            if (length := length + len(piece)) > limits.BODY_BYTES:
                raise ValueError("it is too large with its aliases written out")
        return "".join(pieces)
    except MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        hint = " Indent with spaces." if "'\\t'" in str(error.problem) else ""
        raise CommandError(f"{path} is not valid YAML{place}: {error.problem}.{hint}") from None
    except (YAMLError, TypeError, ValueError, RecursionError) as error:
        raise CommandError(f"{path} cannot be read as a scenario: {' '.join(str(error).split())}.") from None


def _plain(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"it holds a {type(value).__name__}, which JSON does not have")


def _add_data(scenario: dict[str, Any], csv: str) -> None:
    """The file takes the place of the scenario's own observations. Its settings for reading CSV stay."""
    analysis = scenario.get("analysis")
    if not isinstance(analysis, dict) or analysis.get("kind") != "fit":
        raise CommandError('--data is for a fit, and this scenario has no "analysis" of the kind "fit".')
    given = analysis.get("data")
    analysis["data"] = {**(given if isinstance(given, dict) and "t" not in given else {}), "csv": csv}
