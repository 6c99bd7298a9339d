"""Parses an expression into postfix order. No text is ever handed to Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom ("^" signed)?
atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

from typing import NamedTuple

from lagwave import limits
from lagwave.mistakes import InvalidInput, Source, Span, check_limit, quoted
from lagwave.model.tokens import Token, tokens

BINARY = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}


class Term(NamedTuple):
    """One step of a postfix program: it takes `arity` values off the stack and leaves one."""

    op: str  # "number", "name", "call", "neg", or a value of BINARY
    span: Span
    arity: int = 0
    value: float = 0.0
    name: str = ""


def parse(source: Source) -> list[Term]:
    check_limit(len(source.text), limits.EXPRESSION_LENGTH, "characters", source.path, "Use definitions.")
    parser = _Parser(source)
    parser.sum()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator")
    return parser.terms


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.terms: list[Term] = []
        self._tokens = tokens(source)
        self._depth = 0
        self.token = next(self._tokens)

    def sum(self) -> None:
        self._product()
        while self.token.kind in ("+", "-"):
            sign = self._take()
            self._product()
            self.terms.append(Term(BINARY[sign.kind], sign.span, 2))

    def _product(self) -> None:
        self._signed()
        while self.token.kind in ("*", "/"):
            sign = self._take()
            self._signed()
            self.terms.append(Term(BINARY[sign.kind], sign.span, 2))

    def _signed(self) -> None:
        if self._depth > limits.EXPRESSION_DEPTH:
            message = f"nested too deeply; the limit is {limits.EXPRESSION_DEPTH} levels. Use definitions."
            raise self.source.invalid("too_large", self.token.span, message)
        self._depth += 1
        if self.token.kind in ("+", "-"):
            sign = self._take()
            self._signed()
            if sign.kind == "-":
                self.terms.append(Term("neg", sign.span, 1))
        else:
            self._atom()
            if self.token.kind == "^":
                sign = self._take()
                self._signed()
                self.terms.append(Term("pow", sign.span, 2))
        self._depth -= 1

    def _atom(self) -> None:
        if self.token.kind not in ("number", "name", "("):
            raise self.unexpected("a number, a name or '('")
        first = self._take()
        if first.kind == "number":
            self.terms.append(Term("number", first.span, value=first.value))
        elif first.kind == "(":
            self.sum()
            self._close(first)
        elif self.token.kind == "(":
            self._call(first)
        else:
            self.terms.append(Term("name", first.span, name=self._text(first)))
        if self.token.kind in ("number", "name", "("):
            message = f"an operator is missing before {quoted(self._text(self.token))}. Write '*' to multiply."
            raise self.source.invalid("missing_operator", self.token.span, message)

    def _call(self, name: Token) -> None:
        opening, arity = self._take(), 1
        self.sum()
        while self.token.kind == ",":
            self._take()
            self.sum()
            arity += 1
        span = (name.span[0], self._close(opening).span[1])
        self.terms.append(Term("call", span, arity, name=self._text(name)))

    def _close(self, opening: Token) -> Token:
        if self.token.kind == "end":
            raise self.source.invalid("syntax", opening.span, "this '(' is never closed.")
        if self.token.kind != ")":
            raise self.unexpected("an operator or ')'")
        return self._take()

    def unexpected(self, wanted: str) -> InvalidInput:
        found = "the end" if self.token.kind == "end" else quoted(self._text(self.token))
        hint = " Write decimals with a point, and no separator of thousands." if self.token.kind == "," else ""
        return self.source.invalid("syntax", self.token.span, f"expected {wanted}, but found {found}.{hint}")

    def _take(self) -> Token:
        taken, self.token = self.token, next(self._tokens)
        return taken

    def _text(self, token: Token) -> str:
        return self.source.text[slice(*token.span)]
