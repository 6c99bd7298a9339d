"""Parses an expression into postfix order. No text is ever handed to Python.

either  = both ("or" both)*
both    = negated ("and" negated)*
negated = "not" negated | sum (("<" | "<=" | ">" | ">=" | "==" | "!=") sum)*
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | "!" signed | atom ("^" signed)?
atom    = number | name | name "(" either ("," either)* ")" | "(" either ")"

A name may end in subscripts, as C[i, j] does.
"""

from collections.abc import Container
from typing import NamedTuple

from lagwave import limits
from lagwave.mistakes import InvalidInput, Source, Span, check_limit, quoted
from lagwave.model.language.tokens import Token, tokens

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
OR, AND, COMPARE, SUM, PRODUCT = range(5)
BINARY = {"or": "or", "and": "and", "+": "add", "-": "sub", "*": "mul", "/": "div"}
RANKS = {"or": OR, "and": AND, **dict.fromkeys(COMPARISONS, COMPARE), "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}


class Term(NamedTuple):
    """One step of a postfix program: it takes `arity` values off the stack and leaves one."""

    op: str  # "number", "name", "call", "compare", "not", "neg", "pow", or a value of BINARY
    span: Span
    arity: int = 0
    value: float = 0.0
    name: str = ""  # of a comparison: its signs, with spaces between them


def parse(source: Source, own: Container[str] = ()) -> list[Term]:
    """The model's `own` names are no words of the language."""
    check_limit(len(source.text), limits.EXPRESSION_LENGTH, "characters", source.path, "Use definitions.")
    parser = _Parser(source, "not" not in own)
    parser.expression(OR)
    if parser.token.kind != "end":
        raise parser.unexpected("an operator")
    return parser.terms


class _Parser:
    def __init__(self, source: Source, has_not: bool) -> None:
        self.source = source
        self.terms: list[Term] = []
        self._tokens = tokens(source)
        self._has_not = has_not and "not" in source.text
        self._depth = 0
        self.token = next(self._tokens)

    def expression(self, least: int) -> None:
        """As far as its operators have at least that rank."""
        if least <= COMPARE and self._has_not and self._word() == "not":
            word = self._take()
            self._nested(COMPARE)
            self.terms.append(Term("not", word.span, 1))
        else:
            self._signed()
        while (rank := RANKS.get(kind := self._operator(), -1)) >= least:
            if rank == COMPARE:
                self._comparison()
            else:
                sign = self._take()
                self._descend(rank < SUM)
                self.expression(rank + 1)
                self._depth -= rank < SUM
                self.terms.append(Term(BINARY[kind], sign.span, 2))

    def _nested(self, least: int) -> None:
        self._descend(1)
        self.expression(least)
        self._depth -= 1

    def _comparison(self) -> None:
        """a < b < c means both, as in mathematics."""
        span, signs = self.token.span, []
        while self.token.kind in COMPARISONS:
            signs.append(self._take().kind)
            self._nested(SUM)
        self.terms.append(Term("compare", span, len(signs) + 1, name=" ".join(signs)))

    def _descend(self, levels: int) -> None:
        if levels and self._depth > limits.EXPRESSION_DEPTH:
            message = f"nested too deeply; the limit is {limits.EXPRESSION_DEPTH} levels. Use definitions."
            raise self.source.invalid("too_large", self.token.span, message)
        self._depth += levels

    def _signed(self) -> None:
        self._descend(1)
        if self.token.kind in ("+", "-", "!"):
            sign = self._take()
            self._signed()
            if sign.kind == "!" and RANKS.get(self.token.kind, OR) >= COMPARE:
                message = "it is ambiguous how far '!' reaches here. Add brackets: (!a) == b or !(a == b)."
                raise self.source.invalid("syntax", sign.span, message)
            if sign.kind != "+":
                self.terms.append(Term("neg" if sign.kind == "-" else "not", sign.span, 1))
        else:
            self._atom()
            if self.token.kind == "^":
                sign = self._take()
                self._signed()
                self.terms.append(Term("pow", sign.span, 2))
        self._depth -= 1

    def _word(self) -> str:
        return self._text(self.token) if self.token.kind == "name" else ""

    def _operator(self) -> str:
        """Where an operator is due, a name can only be one."""
        kind = self.token.kind
        return word if kind == "name" and (word := self._text(self.token)) in ("and", "or") else kind

    def _atom(self) -> None:
        if self.token.kind not in ("number", "name", "("):
            raise self.unexpected("a number, a name or '('")
        first = self._take()
        if first.kind == "number":
            self.terms.append(Term("number", first.span, value=first.value))
        elif first.kind == "(":
            self.expression(OR)
            self._close(first)
        elif self.token.kind == "(":
            self._call(first)
        else:
            self.terms.append(Term("name", first.span, name=self._text(first)))
        if self._operator() in ("number", "name", "("):
            remedy = "Write '*' to multiply."
            if {self._text(first).lower(), self._word().lower()} & {"if", "then", "else", "and", "or", "not"}:
                remedy = "A condition looks like if(t > 5 and (not x > 1), a, b)."
            message = f"an operator is missing before {quoted(self._text(self.token))}. {remedy}"
            raise self.source.invalid("missing_operator", self.token.span, message)

    def _call(self, name: Token) -> None:
        opening, arity = self._take(), 1
        self.expression(OR)
        while self.token.kind == ",":
            self._take()
            self.expression(OR)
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
