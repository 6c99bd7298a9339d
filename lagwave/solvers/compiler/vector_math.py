"""LLVM code for exp and log on all lanes at once, within about one unit in the last place.

Both take a power of 2 out of their argument, and sum a Taylor series for the rest.
"""

import math
import struct
from collections.abc import Sequence

from lagwave.solvers.layout import LANES

VECTOR = f"<{LANES} x double>"
FLAGS = f"<{LANES} x i1>"
BITS = f"<{LANES} x i64>"

# log 2 in two parts, of which the first times a small integer is exact.
LOG_2_HIGH = 0.6931471803691238
LOG_2_LOW = 1.9082149292705877e-10
# Adding this rounds to an integer, which then stands in the lowest bits.
ROUNDER = 1.5 * 2.0**52
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023


def splat(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack(">d", value))


class _Body:
    def __init__(self) -> None:
        self._lines: list[str] = []

    def emit(self, instruction: str) -> str:
        self._lines.append(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"

    def real(self, op: str, left: str | float, right: str | float) -> str:
        left, right = (arg if isinstance(arg, str) else splat(arg) for arg in (left, right))
        return self.emit(f"{op} {VECTOR} {left}, {right}")

    def whole(self, op: str, left: str, right: str | int) -> str:
        return self.emit(f"{op} {BITS} {left}, {right if isinstance(right, str) else f'splat (i64 {right})'}")

    def as_bits(self, value: str) -> str:
        return self.emit(f"bitcast {VECTOR} {value} to {BITS}")

    def as_real(self, value: str) -> str:
        return self.emit(f"bitcast {BITS} {value} to {VECTOR}")

    def multiply_add(self, left: str | float, right: str | float, addend: str | float) -> str:
        return self.real("fadd contract", self.real("fmul contract", left, right), addend)

    def choose(self, test: str, chosen: str | float, otherwise: str | float) -> str:
        chosen, otherwise = (arg if isinstance(arg, str) else splat(arg) for arg in (chosen, otherwise))
        return self.emit(f"select {FLAGS} {test}, {VECTOR} {chosen}, {VECTOR} {otherwise}")

    def polynomial(self, x: str, coefficients: Sequence[str | float]) -> str | float:
        """Estrin's scheme, whose terms do not wait for each other as Horner's do."""
        if len(coefficients) == 1:
            return coefficients[0]
        pairs = [coefficients[first : first + 2] for first in range(0, len(coefficients), 2)]
        folded = [self.multiply_add(pair[1], x, pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
        return self.polynomial(self.real("fmul", x, x), folded)

    def function(self, name: str, result: str) -> str:
        head = (
            f'define internal {VECTOR} @lanes.{name}({VECTOR} %x) nounwind "min-legal-vector-width"="{64 * LANES}" {{'
        )
        return "\n".join([head, *self._lines, f"ret {VECTOR} {result}", "}"])


def _exp() -> str:
    body = _Body()
    x = body.choose(body.real("fcmp ogt", "%x", 710.0), 710.0, "%x")
    underflows = body.real("fcmp olt", x, -746.0)
    x = body.choose(underflows, 0.0, x)  # working out a subnormal number only to drop it is slow
    rounded = body.multiply_add(x, 1 / math.log(2), ROUNDER)
    power = body.real("fsub", rounded, ROUNDER)
    rest = body.multiply_add(power, -LOG_2_LOW, body.multiply_add(power, -LOG_2_HIGH, x))
    tail = body.polynomial(rest, [1 / math.factorial(k) for k in range(2, 14)])
    value = body.real("fadd", body.multiply_add(body.real("fmul", rest, rest), tail, rest), 1.0)
    # 2^power in two factors, since it may itself be out of range.
    both = body.whole("sub", body.as_bits(rounded), _bits(ROUNDER) - 2 * EXPONENT_BIAS)
    half = body.whole("lshr", both, 1)
    for exponent in (half, body.whole("sub", both, half)):
        value = body.real("fmul", value, body.as_real(body.whole("shl", exponent, MANTISSA_BITS)))
    return body.function("exp", body.choose(underflows, 0.0, value))


def _log() -> str:
    body = _Body()
    subnormal = body.real("fcmp olt", "%x", 2.0**-1022)
    bits = body.as_bits(body.real("fmul", "%x", body.choose(subnormal, 2.0**54, 1.0)))
    # x = 2^power (1 + f), with 1 + f from √½ to √2.
    moved = body.whole("add", bits, _bits(1.0) - _bits(math.sqrt(0.5)))
    exponent = body.as_real(body.whole("or", body.whole("lshr", moved, MANTISSA_BITS), _bits(ROUNDER)))
    power = body.real("fsub", exponent, body.choose(subnormal, ROUNDER + EXPONENT_BIAS + 54, ROUNDER + EXPONENT_BIAS))
    mantissa = body.whole("add", body.whole("and", moved, 2**MANTISSA_BITS - 1), _bits(math.sqrt(0.5)))
    f = body.real("fsub", body.as_real(mantissa), 1.0)
    # log(1 + f) = 2 artanh(s) = f - s (f - tail), with s = f/(2 + f).
    s = body.real("fdiv", f, body.real("fadd", f, 2.0))
    square = body.real("fmul", s, s)
    tail = body.real("fmul", square, body.polynomial(square, [2 / (2 * k + 1) for k in range(1, 11)]))
    small = body.multiply_add(s, body.real("fsub", tail, f), body.real("fmul", power, LOG_2_LOW))
    value = body.multiply_add(power, LOG_2_HIGH, body.real("fadd", small, f))
    value = body.choose(body.real("fcmp olt", "%x", math.inf), value, "%x")
    value = body.choose(body.real("fcmp oeq", "%x", 0.0), -math.inf, value)
    return body.function("log", body.choose(body.real("fcmp olt", "%x", 0.0), math.nan, value))


VECTORISED = {"exp": _exp(), "log": _log()}
