"""Reads JSON as editors and shells save it, and names the cause when it cannot."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from lagwave import limits
from lagwave.mistakes import InvalidInput, Path, check_limit, invalid, quoted

SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
SURROGATE = re.compile("[\ud800-\udfff]")
TRAILING_COMMA = re.compile(r",\s*[}\]]")


class _Repeating(dict[str, Any]):
    """An object that had this key twice."""

    key: str


def decode_json(body: bytes) -> Any:
    text = _text(body)
    if not text.strip():
        hint = "Send a JSON object. With curl -d @file, check that the file exists."
        raise invalid("invalid_json", (), f"The body is empty. {hint}")
    check_limit(text.count("[") + text.count("{"), limits.JSON_CONTAINERS, "lists and objects", ())
    check_limit(text.count(","), limits.JSON_VALUES, "values", ())
    repeats = False

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeats
        built = dict(pairs)
        if len(built) < len(pairs):
            repeats, built = True, _Repeating(built)
            built.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        return built

    try:
        document = json.loads(text, object_pairs_hook=build)
    except json.JSONDecodeError as error:
        raise _broken(error) from None
    except RecursionError:
        raise invalid("too_large", (), "The JSON is nested too deeply.") from None
    except ValueError:
        raise invalid("invalid_json", (), "A number has too many digits.") from None
    if repeats or SURROGATE_ESCAPE.search(text):
        _check_parts(document)
    return document


def _text(body: bytes) -> str:
    encoding = json.detect_encoding(body)
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        name = codecs.lookup(encoding).name.upper().removesuffix("-SIG")
        advice = "Save it as UTF-8." if name == "UTF-8" else "With curl, send such a file with --data-binary."
        raise invalid("invalid_json", (), f"The body is not valid {name} at byte {error.start}. {advice}") from None


def _broken(error: json.JSONDecodeError) -> InvalidInput:
    near = error.doc[error.pos : error.pos + 20]
    hint = ""
    if TRAILING_COMMA.search(error.doc, max(error.pos - 100, 0), error.pos + 2):
        hint = " JSON allows no comma before a closing bracket."
    elif near.startswith(("'", "“", "”", "‘")):
        hint = ' JSON needs straight double quotes: ".'
    elif near.startswith(("//", "/*", "#")):
        hint = " JSON has no comments."
    elif near.startswith("<") and not error.doc[: error.pos].strip():
        hint = ' SBML goes inside it, as a text: {"model": {"sbml": "<?xml …"}}.'
    elif not error.doc[:100].isascii() and "{" not in error.doc:
        hint = " With curl, send a UTF-16 file with --data-binary."
    place = f"line {error.lineno}, column {error.colno}, " + (f"at {quoted(near)}" if near else "where it ends")
    return invalid("invalid_json", (), f"The body is not valid JSON: {error.msg.removesuffix(' at')} at {place}.{hint}")


def _check_parts(document: Any) -> None:
    parts = list(_parts(document))
    for path, value in parts:
        if any(SURROGATE.search(text) for text in (value if isinstance(value, dict) else [value])):
            raise invalid("invalid_json", path, "a text here holds half of a surrogate pair, which is no character.")
    for path, value in parts:
        if isinstance(value, _Repeating):
            raise invalid("duplicate_key", (*path, value.key), f"the key {quoted(value.key)} appears more than once.")


def _parts(document: Any) -> Iterator[tuple[Path, Any]]:
    """Every object and text, each before those inside it."""
    stack: list[tuple[Path, Any]] = [((), document)]
    while stack:
        path, value = stack.pop()
        if isinstance(value, dict | str):
            yield path, value
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            stack += [((*path, key), item) for key, item in items if isinstance(item, dict | list | str)]
