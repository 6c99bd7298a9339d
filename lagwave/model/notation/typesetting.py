"""A model's equations as LaTeX, in the order and the form in which they were written."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from lagwave.mistakes import Source
from lagwave.model.language.parser import Term, parse
from lagwave.model.names import canonical, split
from lagwave.model.notation.latex import BRACKETS, call_in_latex, name_in_latex, number_in_latex, product_in_latex
from lagwave.model.text import InlineModel

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)  # how tightly a piece binds
SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
OPERATORS = {"caputo": "C", "caputo-fabrizio": "CF", "atangana-baleanu": "ABC", "mutaz-saadaoui": "MS"}
ENCLOSED = {"sqrt": r"\sqrt{{{}}}", "abs": r"\left|{}\right|", "average": r"\mathrm{{E}}\left[{}\right]"}


class Piece(NamedTuple):
    text: str
    rank: int = ATOM
    minus: bool = False  # stands before it

    def within(self, rank: int) -> str:
        text = f"-{self.unsigned()}" if self.minus else self.text
        return text if (SUM if self.minus else self.rank) >= rank else BRACKETS.format(text)

    def unsigned(self, rank: int = PRODUCT) -> str:
        return self._replace(minus=False).within(rank)


def as_latex(model: InlineModel) -> str:
    """An `aligned` environment, with the equations, the definitions and the distributed lags."""
    left_out = "% The model's events are not shown.\n" if model.events else ""
    return left_out + "\\begin{aligned}\n" + " \\\\\n".join(_lines(model)) + "\n\\end{aligned}\n"


def _lines(model: InlineModel) -> Iterator[str]:
    own = {split(canonical(name))[0] for name in (*model.equations, *model.definitions, *model.tables)}
    names, kind, order = own | set(model.parameters), model.derivative.kind, model.derivative.order

    def of(expression: float | str) -> str:
        return _expression(str(expression), own, names).within(CONDITION)

    for name, rate in model.equations.items():
        state, clock = name_in_latex(name), name_in_latex(model.clock or "t")
        alpha = order.get(name, order.get(split(name)[0])) if isinstance(order, dict) else order
        left = rf"\frac{{d{state}}}{{d{clock}}}"
        if kind in OPERATORS and alpha is not None:
            left = rf"{{}}^{{\mathrm{{{OPERATORS[kind]}}}}}D^{{{of(alpha)}}} {state}"
        yield f"{left} &= {of(rate)}"
    for name, value in model.definitions.items():
        yield f"{name_in_latex(name)} &= {of(value)}"
    for name, lag in model.lags.items():
        numbers = ", ".join(rf"\text{{{key} }} {of(value)}" for key, value in lag.numbers().items())
        yield rf"{name_in_latex(name)} &\sim \text{{{lag.distribution}}}{BRACKETS.format(numbers)}"


def _expression(text: str, series: Container[str], names: Container[str]) -> Piece:
    stack: list[Piece] = []
    for term in parse(Source((), text), names):
        first = len(stack) - term.arity
        stack[first:] = [_call(term.name, stack[first:], series) if term.op == "call" else _piece(term, stack[first:])]
    return stack[0]


def _piece(term: Term, args: list[Piece]) -> Piece:
    match term.op:
        case "number":
            return Piece(text := number_in_latex(term.value), PRODUCT if "times" in text else ATOM)
        case "name":
            return Piece(name_in_latex(term.name))
        case "neg":
            return Piece(args[0].within(PRODUCT), PRODUCT, True) if args[0].minus else args[0]._replace(minus=True)
        case "add" | "sub":
            right = args[1].within(PRODUCT if args[1].minus or term.op == "sub" else SUM)
            return Piece(f"{args[0].within(SUM)} {'+' if term.op == 'add' else '-'} {right}", SUM)
        case "mul":
            return Piece(product_in_latex([args[0].unsigned(), args[1].within(PRODUCT)]), PRODUCT, args[0].minus)
        case "div":
            return Piece(rf"\frac{{{args[0].unsigned(SUM)}}}{{{args[1].within(SUM)}}}", POWER, args[0].minus)
        case "pow":
            return Piece(f"{{{args[0].within(ATOM)}}}^{{{args[1].within(SUM)}}}", POWER)
        case "compare":
            signs = ["", *(f" {SIGNS.get(sign, sign)} " for sign in term.name.split())]
            return Piece("".join(sign + arg.within(SUM) for sign, arg in zip(signs, args, strict=True)), CONDITION)
        case "not":
            return Piece(rf"\lnot {args[0].within(POWER)}", CONDITION)
    return Piece(rf" \text{{ {term.op} }} ".join(arg.within(SUM) for arg in args), CONDITION)


def _call(name: str, args: list[Piece], series: Container[str]) -> Piece:
    texts = [arg.within(CONDITION) for arg in args]
    if split(canonical(name))[0] in series or "[" in name:  # at an earlier time
        return Piece(f"{name_in_latex(name)}({', '.join(texts)})", POWER)
    if name == "sum":
        return Piece(rf"\sum_{{{', '.join(texts[:-1])}}} {args[-1].within(PRODUCT)}", SUM)
    if name in ("if", "ifelse"):
        cases = rf"{texts[1]} & \text{{if }} {texts[0]} \\ {texts[2]} & \text{{otherwise}}"
        return Piece(rf"\begin{{cases}} {cases} \end{{cases}}", SUM)
    return Piece(ENCLOSED[name].format(texts[0]) if name in ENCLOSED else call_in_latex(name, texts), POWER)
