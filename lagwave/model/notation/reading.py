"""Reads the lines of a model into its fields, and points any later mistake in those back at its line."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lagwave import limits
from lagwave.fields import validated
from lagwave.mistakes import (
    Code,
    InvalidInput,
    Mistake,
    Mistakes,
    Path,
    Span,
    check_limit,
    invalid,
    nearest,
    quoted,
    underlined,
)
from lagwave.model.composing import UNSTARTED
from lagwave.model.inputs.interventions import CHANGES, FLAGS
from lagwave.model.inputs.tables import Table
from lagwave.model.names import canonical, split
from lagwave.model.notation.lines import BREAKS, LINE, Piece, assignments, form_of, line_and_column, statements
from lagwave.model.text import SBML_ELSEWHERE, InlineModel, TextModel, is_xml

TIMING = ("at", "every", "until", "when", "after", *FLAGS, "from")
ASSIGNING = re.compile(r"^[^#=\n]*=", re.MULTILINE)
WORD = re.compile(r"\w*")
UNPARTED = re.compile(
    r"[\w),\]] +((?:set|scale|add)(?= [^=]{1,200}[^=<>!]=[^=])|(?:every|until|after)(?= +[\d(])|once$)"
)
SHAPES = (
    "a line looks like S' = …, S(0) = … or name = …, or begins with index, table, lag, event, history or derivative."
)
AT_THE_START = "an initial value is S(0) = …, wherever time.start is."
PARTS = "One looks like: event when I > 10; after 7; once; set beta = 0.1. Or: event at 5; every 7; add S = -10."
OPTIONS = "the options are nonnegative, true or false; clock, the name of the time; and a derivative's normalization."
LAGS = (
    "a distributed lag looks like lag L = gamma(mean = 5, shape = 2.5), uniform(from = 1, to = 3) or "
    "log-normal(mean = 5, sd = 2)."
)
ORDERS = "orders by state look like derivative caputo = S: 0.9, I: alpha."
DEEPEST_LIST = 8


class Notation:
    """Raises InvalidInput, with the line and the column of each mistake."""

    def __init__(self, given: TextModel, path: Path = ("model",)) -> None:
        self.text, self._path, self._beside = given.text, path, given.tables
        self._fields: dict[str, Any] = {"equations": {}}
        self._lines: dict[Path, Span] = {}  # of the statement for each field
        self.places: dict[Path, Span] = {}  # and of its value
        check_limit(max(map(given.text.count, BREAKS)), limits.TEXT_LINES, "lines", (*path, "text"))
        separators = sum(map(given.text.count, ",;()[]"))
        check_limit(separators, limits.TEXT_SEPARATORS, "commas, semicolons and brackets", (*path, "text"))
        check_limit(len(ASSIGNING.findall(given.text)), limits.STATEMENTS, "lines with '='", (*path, "text"))
        if is_xml(given.text):
            raise self._invalid("syntax", (0, 1), f"this is XML. {SBML_ELSEWHERE} In the workbench, open its file.")
        mistakes = Mistakes()
        for count, statement in enumerate(statements(given.text)):
            if count == limits.STATEMENTS:
                raise self._invalid("too_large", statement.span, f"the limit is {limits.STATEMENTS:,} statements.")
            with mistakes.gathered():
                self._read(statement)
        mistakes.raise_any()
        if not self._fields["equations"]:
            raise invalid("invalid_value", (*path, "text"), "a model needs at least one equation, such as y' = -y.")
        self._fields["tables"] = self._tables()
        with self.located(()):
            self.model = validated(InlineModel, self._fields)

    @contextmanager
    def located(self, root: Path | None = None) -> Iterator[None]:
        """For code that takes `model` to be at that path, or by default in the text's place."""
        try:
            yield
        except InvalidInput as error:
            found = (self._relocated(mistake, self._path if root is None else root) for mistake in error.mistakes)
            raise InvalidInput(*sorted(found, key=lambda mistake: (mistake.line or 0, mistake.column or 0))) from None

    def _read(self, statement: Piece) -> None:
        if (found := form_of(statement.text)) is None:
            is_dated = re.match(r"\S+\([\d.]+\) *=", statement.text[:200])
            raise self._invalid("syntax", statement.span, AT_THE_START if is_dated else SHAPES)
        kind, match = found
        right = statement.part(match.end())
        name = match.groupdict().get("name", "")
        if kind == "event":
            self._read_event(right, statement)
        elif kind == "table":
            self._put(("tables", name), self._table(right, match["between"]), right, statement)
        elif not right.text:
            raise self._invalid("syntax", statement.span, "the right side is missing.")
        elif kind == "index":
            self._put(("indices", name), self._index(right), right, statement)
        elif kind == "derivative":
            self._put(("derivative",), self._fields.get("derivative", {}) | {"kind": name}, right, statement)
            self._put(("derivative", "order"), {} if ":" in right.text else right.value, right, statement)
            self._read_pairs(("derivative", "order"), self._items(right) if ":" in right.text else [], ":", ORDERS)
        elif kind == "lag":
            if not (call := re.fullmatch(r"([\w-]+)\s*\((.*)\)", right.text, re.DOTALL)):
                raise self._invalid("syntax", right.span, LAGS)
            self._put(("lags", name), {"distribution": call[1]}, right, statement)
            self._read_pairs(("lags", name), self._items(right.part(*call.span(2))), "=", LAGS)
        elif kind == "option" and name == "normalization":
            self._put(("derivative", name), right.value, right, statement)
        elif kind == "option":
            if name != "clock" and (name != "nonnegative" or right.text.lower() not in ("true", "false")):
                raise self._invalid("invalid_value", statement.span, OPTIONS)
            self._put((name,), right.text if name == "clock" else right.text.lower() == "true", right, statement)
        else:
            value = self._list(right) if right.text[0] == "[" and kind in ("definitions", "initial") else right.value
            value = right.text if kind == "definitions" and match["varies"] else value
            section = "parameters" if kind == "definitions" and not isinstance(value, str) else kind
            self._put((section, name), value, right, statement)

    def _read_pairs(self, path: Path, items: list[Piece], sign: str, advice: str) -> None:
        for item in items:
            key, _, value = item.text.partition(sign)
            if not (key.strip() and value.strip()):
                raise self._invalid("syntax", item.span, advice)
            self._put((*path, key.strip()), (right := item.part(len(key) + 1)).value, right, item)

    def _put(self, path: Path, value: Any, piece: Piece, statement: Piece) -> None:
        place = self._fields
        for key in path[:-1]:
            place = place[key] if isinstance(key, int) else place.setdefault(key, {})  # type: ignore[index]
        if path in self._lines:
            line, _ = line_and_column(self.text, self._lines[path][0])
            raise self._invalid("duplicate_name", statement.span, f"{path[-1]} is given on line {line} already.")
        place[str(path[-1])], self.places[path], self._lines[path] = value, piece.span, statement.span

    def _items(self, piece: Piece, separators: str = ",") -> list[Piece]:
        *items, last = piece.parts(separators)
        return [*items, last] if last.text or not items else items

    def _list(self, piece: Piece, depth: int = 0) -> Any:
        if not piece.text.startswith("["):
            if not piece.text:
                raise self._invalid("syntax", piece.span, "an entry of this list is missing.")
            return piece.value
        if not piece.text.endswith("]") or depth == DEEPEST_LIST:
            raise self._invalid("syntax", piece.span, "a list looks like [1, 2], or [[1, 2], [3, 4]] for a matrix.")
        return [self._list(item, depth + 1) for item in self._items(piece.part(1, -1))]

    def _index(self, piece: Piece) -> int | str | list[float | str]:
        """Labels stay as they are written, unless all are plain numbers."""
        check_limit(len(self._fields.get("indices", ())) + 1, limits.INDICES, "indices", (*self._path, "text"))
        is_a_list = piece.text[0] + piece.text[-1] == "[]"
        items = self._items(piece.part(1, -1) if is_a_list else piece)
        if span := re.fullmatch(r"(\d{1,5}) *(?:\.\.|:) *(\d{1,5})", piece.text):
            return int(span[2]) if int(span[1]) == 1 else [*map(float, range(int(span[1]), int(span[2]) + 1))]
        if len(items) == 1 and not is_a_list:
            return int(piece.text) if re.fullmatch("[0-9]{1,9}", piece.text) else piece.text
        plain = all(str(item.value).removesuffix(".0") == item.text != item.value for item in items)
        return [item.value if plain else item.text.strip("'\"") for item in items]

    def _table(self, piece: Piece, between: str | None) -> dict[str, Any]:
        table: dict[str, Any] = {"between": between} if between else {}
        for row in self._items(piece) if piece.text else ():
            numbers = [Piece(part.strip(), 0).value for part in row.text.split(":")]
            if len(numbers) != 2 or str in map(type, numbers):
                raise self._invalid("syntax", row.span, "a table's rows look like 0: 5, 1: 7, each a time and a value.")
            for column, number in zip(("t", "values"), numbers, strict=True):
                table.setdefault(column, []).append(number)
        return table

    def _tables(self) -> Mapping[str, Table | dict[str, Any]]:
        tables = dict(self._fields.get("tables", {}))
        spellings = {canonical(name): name for name in tables}
        for name, table in self._beside.items():
            own = spellings.get(canonical(name), name)
            tables[own] = {**tables.get(own, {}), **table.model_dump(exclude_defaults=True)}
            if "t" in self._fields.get("tables", {}).get(own, {}):
                del self._lines["tables", own], self.places["tables", own]
        for name in [name for name, table in tables.items() if "t" not in table]:
            members = [
                key for key in self._beside if "[" in key and split(canonical(key))[0] == split(canonical(name))[0]
            ]
            if members:  # the line of a group says what lies between, and each member has its own rows
                tables |= {key: tables[name] | tables[key] for key in members}
                del tables[name]
                continue
            message = (
                f"{name} has no rows. Write them as = 0: 5, 1: 7, give them in tables, or use lagwave run --input."
            )
            raise self._invalid("missing_field", self._lines["tables", name], message)
        return tables

    def _read_event(self, clauses: Piece, statement: Piece) -> None:
        events = self._fields.setdefault("events", [])
        path = ("events", len(events))
        events.append({})
        self._lines[path] = statement.span
        for clause in self._items(clauses, ";"):
            word = WORD.findall(clause.text[: limits.NAME_LENGTH])[0]
            rest = clause.part(len(word))
            if word in CHANGES:
                for change in assignments(rest):
                    if not (found := form_of(change.text)) or found[0] != "definitions":
                        raise self._invalid("syntax", clause.span, f"a change looks like {word} S = 0.5.")
                    right = change.part(found[1].end())
                    self._put((*path, word, found[1]["name"]), right.value, right, change)
            elif word not in TIMING or bool(rest.text) == (word in FLAGS):
                message = f"{quoted(clause.text)} is no part of an event. {PARTS}"
                raise self._invalid("syntax", clause.span, message, nearest(word, {*TIMING, *CHANGES} - {word}, 0.75))
            elif stray := UNPARTED.search(rest.text[: limits.EXPRESSION_LENGTH]):
                raise self._invalid("syntax", rest.part(*stray.span(1)).span, f"a ';' is missing before {stray[1]}.")
            elif word == "at" and (rest.text[0] == "[" or len(self._items(rest)) > 1):
                times = self._items(rest.part(1, -1) if rest.text[0] + rest.text[-1] == "[]" else rest)
                self._put((*path, word), [time.value for time in times], rest, clause)
                for index, time in enumerate(times):
                    self.places[(*path, word, index)] = self._lines[(*path, word, index)] = time.span
            else:
                self._put((*path, word), word in FLAGS or (rest.text if word == "when" else rest.value), rest, clause)

    def _relocated(self, mistake: Mistake, root: Path) -> Mistake:
        own = mistake.path[len(root) :]
        if mistake.path[: len(root)] != root or mistake.line:
            return mistake
        message, _, excerpt = mistake.message.partition("\n")
        if mistake.code == "missing_field" and own == ("initial",):
            first = message.removeprefix(UNSTARTED).split(", ")[0].rstrip(".").partition("[")[0]
            own = ("equations", next(key for key in self._fields["equations"] if split(key)[0] == first))
            line = f"{own[1]}(0) = 1"
            return self._mistake(mistake.code, self._lines[own], f"{message} Add a line such as {line}.", line)
        known = next((own[:length] for length in range(len(own), 0, -1) if own[:length] in self._lines), None)
        if known is None:
            is_beside = own[:1] == ("tables",) and len(own) > 1
            return mistake if is_beside else invalid(mistake.code, (*self._path, "text"), message).mistakes[0]
        span = self._lines[known]
        if mistake.column and known == own:
            start = self.places[own][0] + mistake.column - 1
            span = (start, start + len(excerpt.rpartition("\n")[2].strip()))
        return self._mistake(mistake.code, span, message, mistake.suggestion)

    def _invalid(self, code: Code, span: Span, message: str, suggestion: str | None = None) -> InvalidInput:
        hint = f" Did you mean {quoted(suggestion)}?" if suggestion else ""
        return InvalidInput(self._mistake(code, span, message + hint, None))

    def _mistake(self, code: Code, span: Span, message: str, suggestion: str | None) -> Mistake:
        line, column = line_and_column(self.text, span[0])
        shown = found[0] if (found := LINE.match(self.text, span[0] - column + 1)) else ""
        excerpt = underlined(shown, (column - 1, min(column - 1 + span[1] - span[0], len(shown))))
        detail = f"line {line}, column {column}: {message}\n{excerpt}"
        return Mistake(code, (*self._path, "text"), detail, column, suggestion, line)
