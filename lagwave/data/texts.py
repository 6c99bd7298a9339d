"""Text from a file, in whichever encoding it was saved."""

import base64
import json
import re
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lagwave import limits
from lagwave.data.workbooks import is_a_workbook
from lagwave.mistakes import InvalidInput, invalid

# What editors and spreadsheets write where they do not write Unicode, the commonest first.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gbk", "cp950", "cp949")
XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding=["'](?!(?i:utf))([\w.-]+)""")
GZIP = b"\x1f\x8b"
WORD = re.compile(r"\w+")
GROUPED_DIGITS = re.compile(r"\d\u00a0\d")


def unreadable(message: str) -> InvalidInput:
    return invalid("invalid_value", (), message)


def read_text(path: str, encoding: str | None, tell: Callable[[str], None], expected: str = "") -> str:
    """The path - is standard input. `tell` hears of a guess. `expected` has words that the file may well have too."""
    if is_a_workbook(data := _read(path)) or data.startswith(GZIP):
        raise unreadable(f"{path} is a workbook or an archive, and not text. Save the sheet as CSV, or unpack it.")
    return _text(path, data, encoding, tell, expected)


def read_data(path: str, encoding: str | None, tell: Callable[[str], None], expected: str = "") -> dict[str, str]:
    """The same for observations: the field `csv`, or `workbook`."""
    if is_a_workbook(data := _read(path)):
        return {"workbook": base64.b64encode(data).decode()}
    return {"csv": _text(path, data, encoding, tell, expected)}


def _read(path: str) -> bytes:
    try:
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
            data = file.read(limits.BODY_BYTES + 1)
    except OSError as error:
        raise unreadable(f"cannot read {path}: {error.strerror}.") from None
    if len(data) > limits.BODY_BYTES:
        raise unreadable(f"{path} is larger than {limits.BODY_BYTES >> 20} MiB, which is the limit.")
    return data


def _text(path: str, data: bytes, encoding: str | None, tell: Callable[[str], None], expected: str) -> str:
    if (marked := json.detect_encoding(data)) != "utf-8":  # by a byte-order mark, or by zero bytes
        return _decoded(path, data, marked)
    with suppress(UnicodeDecodeError):
        return data.decode()
    if encoding is None and (declared := XML_ENCODING.match(data)):
        encoding = declared[1].decode()
    if encoding is None:
        encoding = _likeliest(data, expected)
        tell(f"{path} is not Unicode, so it is read as {encoding}.")
    return _decoded(path, data, encoding)


def _decoded(path: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise unreadable(f"there is no encoding {encoding!r}. Try one such as cp1252 or shift_jis.") from None
    except UnicodeDecodeError as error:
        raise unreadable(f"{path} is not valid {encoding} at byte {error.start}. Save it as UTF-8.") from None


def _likeliest(data: bytes, expected: str) -> str:
    """Digits and separators are the same in all code pages. Only headings, and spaces in numbers, tell them apart."""
    wanted = _words(expected)

    def evidence(encoding: str) -> int:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            return -1
        return len(wanted & _words(text)) + bool(GROUPED_DIGITS.search(text))

    return max(CODE_PAGES, key=evidence)


def _words(text: str) -> set[str]:
    return {word for word in WORD.findall(unicodedata.normalize("NFKC", text).casefold()) if not word.isascii()}
