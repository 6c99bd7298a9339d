"""Writes LLVM code that evaluates expressions in all lanes at once.

Every function has the form f(t, states, delayed, constants, results), on arrays of vectors. The text
holds operations, offsets and numbers only: no name or other text of a user's reaches it.
"""

from collections.abc import Mapping, Sequence

from lagwave.model.graph import BRANCH, Node, ordered
from lagwave.solvers.compiler.lookup import LOOKUP
from lagwave.solvers.compiler.rows import CELL, ROW
from lagwave.solvers.compiler.vector_math import FLAGS, VECTOR, VECTORISED, splat
from lagwave.solvers.layout import LANES

INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "min": "minimum", "max": "maximum", "fused": "fmuladd"}
# The C library's functions, called once for each lane.
LIBRARY = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2")},
    **{name: name for name in ("pow", "log10", "log2", "erf")},
    "gamma": "tgamma",
}
WRITTEN_OUT = {**VECTORISED, "lookup": LOOKUP, "row": ROW, "cell": CELL}
COSTLY = (*LIBRARY, *WRITTEN_OUT)
ARITY = dict.fromkeys(("min", "max", "pow", "atan2", "lookup", "row", "cell"), 2) | {"fused": 3}
FUNCTION = "evaluate"
PARAMETERS = ", ".join(f"ptr noalias %{name}" for name in ("t", "y", "delayed", "constants", "results"))
# LLVM's time grows faster than the length of a basic block.
BLOCK_LENGTH = 400


def is_input(node: Node) -> bool:
    return node.constant or node.op in ("delayed", "delayed_slope", "average", "average_error")


def module_text(roots: Sequence[Node], constants: Mapping[Node, int], taps: Mapping[Node, int], stride: int) -> str:
    """A module whose function gives the roots, reading the given slots of its arrays."""
    writer = _Writer(constants, taps, stride)
    parts = [writer.function(roots)]
    for op in sorted(writer.called):
        parts.append(WRITTEN_OUT.get(op) or (_lane_by_lane(op) if op in LIBRARY else _intrinsic(op)))
    return "\n".join(parts)


def _callee(op: str) -> str:
    return f"@lanes.{op}" if op in COSTLY else f"@llvm.{INTRINSICS[op]}.v{LANES}f64"


def _intrinsic(op: str) -> str:
    return f"declare {VECTOR} {_callee(op)}({', '.join([VECTOR] * ARITY.get(op, 1))})"


def _lane_by_lane(op: str) -> str:
    args = range(ARITY.get(op, 1))
    lines = [
        f"declare double @{LIBRARY[op]}({', '.join('double' for _ in args)})",
        f"define internal {VECTOR} {_callee(op)}({', '.join(f'{VECTOR} %x{i}' for i in args)}) nounwind {{",
    ]
    result = "poison"
    for lane in range(LANES):
        lines += [f"%x{i}.{lane} = extractelement {VECTOR} %x{i}, i32 {lane}" for i in args]
        lines.append(f"%f{lane} = call double @{LIBRARY[op]}({', '.join(f'double %x{i}.{lane}' for i in args)})")
        lines.append(f"%r{lane} = insertelement {VECTOR} {result}, double %f{lane}, i32 {lane}")
        result = f"%r{lane}"
    return "\n".join([*lines, f"ret {VECTOR} {result}", "}"])


class _Writer:
    def __init__(self, constants: Mapping[Node, int], taps: Mapping[Node, int], stride: int) -> None:
        self._stride = stride
        self._constants = constants
        self._taps = taps
        self._lines: list[str] = []
        self._block = "entry"
        self._block_start = 0
        self._costly: dict[Node, bool] = {}
        self.called: set[str] = set()

    def function(self, roots: Sequence[Node]) -> str:
        for node in ordered(roots, stop=is_input):
            self._costly[node] = not is_input(node) and (
                node.op in COSTLY or any(self._costly[arg] for arg in node.args)
            )
        known: dict[Node, str] = {}
        for index, root in enumerate(roots):
            value = self._value(root, known)
            self._lines.append(f"store {VECTOR} {value}, ptr {self._address('results', index * self._stride)}, align 8")
        head = f'define void @{FUNCTION}({PARAMETERS}) nounwind "min-legal-vector-width"="{64 * LANES}" {{\nentry:'
        return "\n".join([head, *self._lines, "ret void", "}"])

    def _value(self, root: Node, known: dict[Node, str]) -> str:
        """Emits what `root` needs and `known` lacks."""
        for node in ordered([root], stop=lambda node: node in known or is_input(node) or self._is_guarded(node)):
            if node in known or not node.args or is_input(node):
                continue
            if len(self._lines) - self._block_start > BLOCK_LENGTH:
                self._lines.append(f"br label %{(label := self._label())}")
                self._begin(label)
            if self._is_guarded(node):
                known[node] = self._guarded(node, known)
            else:
                known[node] = self._operation(node.op, [self._operand(arg, known) for arg in node.args])
        return self._operand(root, known)

    def _operand(self, node: Node, known: dict[Node, str]) -> str:
        """Inputs are loaded where they are used, which is cheaper than keeping them in registers."""
        if node in known:
            return known[node]
        if node.op == "number":
            return splat(node.value)
        if node.constant:
            address = self._address("constants", self._constants[node])
            if node.op == "timetable":
                return address
        elif node in self._taps:
            address = self._address("delayed", self._taps[node] * self._stride)
        else:
            address = self._address("y" if node.op == "state" else "t", node.index)
        return self._emit(f"load {VECTOR}, ptr {address}, align 8")

    def _operation(self, op: str, args: list[str]) -> str:
        if op in INSTRUCTIONS:
            return self._emit(f"{INSTRUCTIONS[op]} {VECTOR} {args[0]}, {args[1]}")
        if op == "neg":
            return self._emit(f"fneg {VECTOR} {args[0]}")
        if op == "if_negative":
            return self._select(self._compare("olt", args[0]), args[1], args[2])
        if op == "step":
            not_negative = self._select(self._compare("oge", args[0]), splat(1), args[0])  # keeps NaN
            return self._select(self._compare("olt", args[0]), splat(0), not_negative)
        self.called.add(op)
        if op == "lookup":
            return self._emit(f"call {VECTOR} {_callee(op)}({VECTOR} {args[0]}, ptr {args[1]})")
        return self._emit(f"call {VECTOR} {_callee(op)}({', '.join(f'{VECTOR} {arg}' for arg in args)})")

    def _is_guarded(self, node: Node) -> bool:
        """Whether this picks a costly history, which is worth skipping once every lane has left it."""
        is_a_history = node.op == "if_negative" and node.index != BRANCH
        return is_a_history and not node.args[1].uses_state and self._costly[node.args[1]]

    def _guarded(self, node: Node, known: dict[Node, str]) -> str:
        negative = self._compare("olt", self._value(node.args[0], known))
        otherwise = self._value(node.args[2], known)
        wanted = self._emit(f"icmp ne i{LANES} {self._emit(f'bitcast {FLAGS} {negative} to i{LANES}')}, 0")
        before, inside, after = self._block, self._label(), self._label() + ".end"
        self._lines.append(f"br i1 {wanted}, label %{inside}, label %{after}")
        self._begin(inside)
        picked = self._select(negative, self._value(node.args[1], dict(known)), otherwise)
        incoming = f"[{otherwise}, %{before}], [{picked}, %{self._block}]"
        self._lines.append(f"br label %{after}")
        self._begin(after)
        return self._emit(f"phi {VECTOR} {incoming}")

    def _compare(self, condition: str, value: str) -> str:
        return self._emit(f"fcmp {condition} {VECTOR} {value}, zeroinitializer")

    def _select(self, flags: str, chosen: str, otherwise: str) -> str:
        return self._emit(f"select {FLAGS} {flags}, {VECTOR} {chosen}, {VECTOR} {otherwise}")

    def _address(self, array: str, index: int) -> str:
        return self._emit(f"getelementptr {VECTOR}, ptr %{array}, i64 {index}")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _label(self) -> str:
        return f"block{len(self._lines)}"

    def _begin(self, label: str) -> None:
        self._lines.append(f"{label}:")
        self._block, self._block_start = label, len(self._lines)
