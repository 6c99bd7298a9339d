"""Mistakes in a document, each with its line."""

from lagwave.mistakes import Code, InvalidInput, Mistake

PATH = ("sbml",)


def refused(line: int, message: str, code: Code = "invalid_value", suggestion: str | None = None) -> InvalidInput:
    hint = f" Did you mean {suggestion!r}?" if suggestion else ""
    line = max(line, 1)
    return InvalidInput(Mistake(code, PATH, f"line {line}: {message}{hint}", None, suggestion, line))


def unsupported(line: int, what: str, remedy: str = "") -> InvalidInput:
    return refused(line, f"{what} not supported. {remedy}".rstrip(), "unsupported")


def check_size(line: int, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise refused(line, f"there are more than {limit:,} {what}, which is the limit.", "too_large")
