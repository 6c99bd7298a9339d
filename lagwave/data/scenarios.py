"""A scenario from a JSON or YAML file, from a file of equations or SBML, or from the id of a catalogue model."""

import json
import os
import re
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from lagwave import limits
from lagwave.data.decoding import decode_json
from lagwave.data.texts import read_text, unreadable
from lagwave.mistakes import InvalidInput, invalid, nearest
from lagwave.model.catalogue import catalogue
from lagwave.model.notation.lines import has_an_equation
from lagwave.model.text import XML_ENDINGS, is_xml

ID = re.compile(r"\w[\w-]*")
YAML_MODEL = re.compile(r"""^ *["']?model["']? *:""", re.MULTILINE)


def read_scenario(path: str, encoding: str | None, tell: Callable[[str], None]) -> dict[str, Any]:
    """A file comes before an id of the same name."""
    if ID.fullmatch(path) and (os.path.isdir(path) or not os.path.exists(path)):
        if path in catalogue():
            return {"model": path}
        message = f"cannot read {path}: No such file, and no such model in the catalogue."
        raise invalid("unknown_name", (), message, nearest(path, catalogue()))
    text, suffix = read_text(path, encoding, tell), Path(path).suffix.lower()
    if not text.strip():
        raise unreadable(f"{path} is empty.")
    if is_xml(text, suffix):
        return {"model": {"sbml": text}}
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{"))
    if not (is_json or suffix in (".yaml", ".yml") or YAML_MODEL.search(text)) and has_an_equation(text):
        return {"model": {"text": text}}
    try:
        scenario = decode_json((text if is_json else yaml_as_json(path, text)).encode())
    except InvalidInput as error:
        raise unreadable(f"{path}: {str(error).replace('The body', 'the file')}") from None
    if not isinstance(scenario, dict):
        raise unreadable(
            f"{path} must hold a scenario: an object with at least a model, as in examples/. Or equations, as y' = -y."
        )
    return _with_its_sbml(scenario, Path(path).parent, encoding, tell)


def _with_its_sbml(
    scenario: dict[str, Any], folder: Path, encoding: str | None, tell: Callable[[str], None]
) -> dict[str, Any]:
    """In a file, the model or its `sbml` may be the path of a document, from that file's folder."""
    model = scenario.get("model")
    fields = model if isinstance(model, dict) else {"sbml": model}
    if not (isinstance(name := fields.get("sbml"), str) and name.lower().endswith(XML_ENDINGS) and name.isprintable()):
        return scenario
    return scenario | {"model": fields | {"sbml": read_text(str(folder / os.path.expanduser(name)), encoding, tell)}}


def yaml_as_json(path: str, text: str) -> str:
    """YAML 1.2 reads 1e-8 as a number, and y, N and no as names."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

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
        raise unreadable(f"{path} is not valid YAML{place}: {error.problem}.{hint}") from None
    except (YAMLError, TypeError, ValueError, RecursionError) as error:
        raise unreadable(f"{path} cannot be read as a scenario: {' '.join(str(error).split())}.") from None


def _plain(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"it holds a {type(value).__name__}, which JSON does not have")
