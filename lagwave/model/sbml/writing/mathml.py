"""Writes formulas as MathML. Numbers keep every digit, where libsbml's own writer keeps 15."""

from collections.abc import Sequence

from lagwave import limits
from lagwave.model.graph import GraphTooLarge, Node
from lagwave.model.sbml.formulas import Formulas

RELATIONS = {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
LOGICAL = ("and", "or", "not")
OPERATORS = {
    **{"add": "plus", "sub": "minus", "neg": "minus", "mul": "times", "div": "divide", "pow": "power"},
    **{"log": "ln", "log10": "log", "sqrt": "root", "ceil": "ceiling"},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan")},
    **{name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "floor", "min", "max")},
    **{name: name for name in LOGICAL},
    **RELATIONS,
}
CHAINED = ("mul", "and", "or")
SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'

Parts = list[str | tuple[Node, bool]]  # a node goes with whether a truth is wanted there


class MathML:
    """`call` is one more operation here, of the function that is its index."""

    def __init__(self, formulas: Formulas) -> None:
        self._formulas, self._length = formulas, 0

    def math(self, root: Node, truth: bool = False, arguments: Sequence[str] = ()) -> str:
        """With arguments, it is a function."""
        pieces: list[str] = []
        waiting: Parts = [(root, truth)]
        while waiting:
            if isinstance(part := waiting.pop(), str):
                pieces.append(part)
                self._length += len(part)
                if self._length > limits.BODY_BYTES:
                    raise GraphTooLarge
            else:
                waiting += reversed(self._parts(*part))
        body = "".join(pieces)
        if arguments:
            body = f"<lambda>{''.join(f'<bvar><ci>{name}</ci></bvar>' for name in arguments)}{body}</lambda>"
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'

    def _parts(self, node: Node, truth: bool) -> Parts:
        """Most programs keep truths and numbers apart."""
        formulas, op = self._formulas, node.op
        if truth != (op in RELATIONS or op in LOGICAL):
            return [(formulas.filled("x != 0" if truth else "if(x, 1, 0)", node), truth)]
        match op:
            case "number":
                mantissa, _, power = repr(node.value).partition("e")
                plain = f"<cn>{mantissa.removesuffix('.0')}</cn>"
                return [f'<cn type="e-notation">{mantissa}<sep/>{int(power)}</cn>' if power else plain]
            case "name":
                return [f"<ci>{formulas.id_of(node)}</ci>"]
            case "time":
                return [SYMBOL.format(op)]
            case "if":
                return self._pieces(node)
            case "delay" | "call":
                head = SYMBOL.format(op) if op == "delay" else f"<ci>{formulas.id_of(node)}</ci>"
                return ["<apply>", head, *((arg, False) for arg in node.args), "</apply>"]
        op, args = self._flattened(node)
        return [f"<apply><{OPERATORS[op]}/>", *((arg, op in LOGICAL) for arg in args), "</apply>"]

    def _pieces(self, node: Node) -> Parts:
        parts: Parts = ["<piecewise>"]
        while node.op == "if":
            condition, value, node = node.args
            parts += ["<piece>", (value, False), (condition, True), "</piece>"]
        return [*parts, "<otherwise>", (node, False), "</otherwise></piecewise>"]

    def _flattened(self, node: Node) -> tuple[str, Sequence[Node]]:
        """A long sum is one element, and not one inside another for each term."""
        kin = ("add", "sub") if node.op in ("add", "sub") else (node.op,) * (node.op in CHAINED)
        if node.args[0].op not in kin:
            return node.op, node.args
        terms = []
        while node.op in kin:
            terms.append(self._formulas.node("neg", node.args[1]) if node.op == "sub" else node.args[1])
            node = node.args[0]
        return kin[0], [node, *reversed(terms)]
