"""Writes a file whole, or not at all."""

import secrets
from collections.abc import Iterable
from pathlib import Path

PICTURES = ("svg", "png", "pdf")
FORMATS = ("json", "csv", *PICTURES)


def format_of(path: Path) -> str | None:
    ending = path.suffix.lower()[1:]
    return ending if ending in FORMATS else None


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """An older file stays as it is unless the new one is whole."""
    target = path.resolve()
    partial = target.with_name(f".lagwave-{secrets.token_hex(4)}.part")
    try:
        with partial.open("wb") as file:
            file.writelines(pieces)
            file.write(b"\n" * (format_of(path) == "json"))
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
