"""A formula as a person would write it: one fraction bar, no needless minus, and names in the model's order."""

import sympy

from lagwave.analysis.stability.formula.symbols import Expression, Symbols
from lagwave.model.notation.latex import BRACKETS, call_in_latex, name_in_latex, number_in_latex, product_in_latex

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text binds
Piece = tuple[str, int]


class Text:
    """In the expression language."""

    brackets = "({})"

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols

    def of(self, expression: Expression, tightness: int = SUM) -> str:
        text, own = self._piece(expression)
        return text if own >= tightness else self.brackets.format(text)

    def name(self, symbol: Expression) -> Piece:
        return self._symbols.names[symbol], ATOM

    def fraction(self, above: list[Expression], below: list[Expression]) -> str:
        divisor = self.brackets.format(self.product(below)) if below[1:] else self.of(below[0], POWER)
        return f"{self.product(above, PRODUCT)}/{divisor}"

    def power(self, base: Expression, exponent: Expression) -> Piece:
        if exponent == sympy.S.Half:
            return self.call("sqrt", [base])
        return f"{self.of(base, ATOM)}^{self.of(exponent, ATOM)}", POWER

    def call(self, name: str, args: list[Expression]) -> Piece:
        return f"{name}({', '.join(map(self.of, args))})", ATOM

    def product(self, factors: list[Expression], tightness: int = SUM) -> str:
        return self.joined([self.of(one, PRODUCT if factors[1:] else tightness) for one in factors] or ["1"])

    def joined(self, factors: list[str]) -> str:
        return "*".join(factors)

    def _piece(self, expression: Expression) -> Piece:
        if expression.is_Symbol:
            return self.name(expression)
        if expression.is_Add:
            terms = sorted(map(self._signed, sorted(expression.args, key=_place)), key=lambda term: term[0])
            return " ".join(f"{'+-'[minus]} {text}" for minus, text in terms).removeprefix("+ "), SUM
        if expression.is_Integer and expression >= 0:
            return str(expression), ATOM
        if expression.is_Mul or expression.is_Rational or _is_below(expression):
            minus, text = self._signed(expression)
            return "-" * minus + text, SUM if minus else PRODUCT
        if expression.is_Pow:
            return self.power(*expression.args)
        if expression in (sympy.E, sympy.pi):
            return self.call("exp", [sympy.S.One]) if expression == sympy.E else (repr(float(expression)), ATOM)
        return self.call(
            type(expression).__name__.lower(),
            sorted(expression.args, key=_place) if isinstance(expression, sympy.Max) else list(expression.args),
        )

    def _signed(self, term: Expression) -> tuple[bool, str]:
        """Whether a minus stands before it. Each sum in it is turned so that it is positive."""
        minus, above, below = False, list[Expression](), list[Expression]()
        for factor in sorted(sympy.Mul.make_args(term), key=_place):
            if factor.is_Rational:
                minus ^= bool(factor < 0)
                above += [sympy.Integer(abs(factor.p))] * (abs(factor.p) != 1)
                below += [sympy.Integer(factor.q)] * (factor.q != 1)
                continue
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            if base.is_Add and power.is_Integer and self._symbols.value(base) < 0:
                base, minus = -base, minus ^ bool(power % 2)
            power = -power if _is_below(factor) else power
            (below if _is_below(factor) else above).append(
                base if power == 1 else sympy.Pow(base, power, evaluate=False)
            )
        if not below:
            return minus, self.product(above, PRODUCT)
        after = [one for one in above if one.is_Add and any(map(_is_below, one.atoms(sympy.Pow)))]  # no bar above a bar
        bar = self.fraction([one for one in above if one not in after], below)
        return minus, self.joined([bar, *(self.of(one, PRODUCT) for one in after)])


class Latex(Text):
    brackets = BRACKETS

    def name(self, symbol: Expression) -> Piece:
        name = self._symbols.names[symbol]
        if name[0].isdigit():
            return number_in_latex(float(name)), PRODUCT if "e" in name else ATOM
        return (name_in_latex(name) + "^{0}", POWER) if symbol in self._symbols.states else (name_in_latex(name), ATOM)

    def fraction(self, above: list[Expression], below: list[Expression]) -> str:
        return rf"\frac{{{self.product(above)}}}{{{self.product(below)}}}"

    def power(self, base: Expression, exponent: Expression) -> Piece:
        if exponent.is_Rational and exponent.p == 1:
            return rf"\sqrt{f'[{exponent.q}]' * (exponent.q > 2)}{{{self.of(base)}}}", POWER
        return f"{self.of(base, ATOM)}^{{{self.of(exponent)}}}", POWER

    def call(self, name: str, args: list[Expression]) -> Piece:
        return call_in_latex(name, list(map(self.of, args))), POWER

    def joined(self, factors: list[str]) -> str:
        return product_in_latex(factors)


def _is_below(factor: Expression) -> bool:
    return bool(factor.is_Pow and factor.exp.could_extract_minus_sign())


def _place(part: Expression) -> tuple[int, bool, list[str], str]:
    """Numbers, names, functions and then sums."""
    base = part.base if part.is_Pow else part
    kind = 0 if base.is_Number else 3 if base.is_Add else 2 if base.is_Function else 1
    return kind, part.is_Mul, sorted(map(str, part.free_symbols)), str(part)
