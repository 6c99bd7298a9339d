"""LLVM code that reads a table, each lane at its own time. See lagwave.model.inputs.rows.

A column is given as its address, which the first lane always has, even while others are idle.
"""

from lagwave.model.inputs.rows import BUCKETS, EDGES, FIRST_STRIDE, LAST_BUCKET, ORIGIN, SCALE
from lagwave.solvers.compiler.vector_math import FLAGS, VECTOR
from lagwave.solvers.layout import LANES

_WHOLE = f"<{LANES} x i32>"


def _begun(name: str) -> str:
    return f"""define internal {VECTOR} @lanes.{name}({VECTOR} %x, {VECTOR} %column) nounwind \
"min-legal-vector-width"="{64 * LANES}" {{
entry:
%address = extractelement {VECTOR} %column, i32 0
%bits = fptosi double %address to i64
%data = inttoptr i64 %bits to ptr"""


def _spread(name: str, kind: str, value: str) -> str:
    vector = f"<{LANES} x {kind}>"
    return f"""%{name}.first = insertelement {vector} poison, {kind} {value}, i32 0
%{name} = shufflevector {vector} %{name}.first, {vector} poison, {_WHOLE} zeroinitializer"""


def _header(name: str, field: int) -> str:
    return f"""%{name}.at = getelementptr double, ptr %data, i32 {field}
%{name}.one = load double, ptr %{name}.at
%{name}.whole = fptosi double %{name}.one to i32
{_spread(name, "double", f"%{name}.one")}"""


def _gathered(name: str, column: str, rows: str) -> str:
    lines = (
        f"""%{name}.row{lane} = extractelement {_WHOLE} {rows}, i32 {lane}
%{name}.at{lane} = getelementptr double, ptr {column}, i32 %{name}.row{lane}
%{name}.one{lane} = load double, ptr %{name}.at{lane}
%{name}{"" if lane == LANES - 1 else lane} = insertelement {VECTOR} {f"%{name}{lane - 1}" if lane else "poison"}, \
double %{name}.one{lane}, i32 {lane}"""
        for lane in range(LANES)
    )
    return "\n".join(lines)


CELL = f"""{_begun("cell")}
%rows = fptosi {VECTOR} %x to {_WHOLE}
{_gathered("value", "%data", "%rows")}
ret {VECTOR} %value
}}"""

ROW = f"""{_begun("row")}
{_header("origin", ORIGIN)}
{_header("scale", SCALE)}
{_header("last", LAST_BUCKET)}
{_header("widest", FIRST_STRIDE)}
{_header("offset", BUCKETS)}
%edges = getelementptr double, ptr %data, i32 {EDGES}
%buckets = getelementptr double, ptr %data, i32 %offset.whole
%since = fsub {VECTOR} %x, %origin
%scaled = fmul {VECTOR} %since, %scale
%begun = fcmp ogt {VECTOR} %scaled, zeroinitializer
%positive = select {FLAGS} %begun, {VECTOR} %scaled, {VECTOR} zeroinitializer
%within = fcmp olt {VECTOR} %positive, %last
%place = select {FLAGS} %within, {VECTOR} %positive, {VECTOR} %last
%bucket = fptosi {VECTOR} %place to {_WHOLE}
{_gathered("before", "%buckets", "%bucket")}
%least = fptosi {VECTOR} %before to {_WHOLE}
br label %bisect

bisect:
%stride = phi i32 [%widest.whole, %entry], [%half, %bisect]
%passed = phi {_WHOLE} [%least, %entry], [%found, %bisect]
{_spread("strides", "i32", "%stride")}
%probe = add {_WHOLE} %passed, %strides
{_gathered("edge", "%edges", "%probe")}
%ahead = fsub {VECTOR} %x, %edge
%later = fcmp oge {VECTOR} %ahead, zeroinitializer
%found = select {FLAGS} %later, {_WHOLE} %probe, {_WHOLE} %passed
%half = lshr i32 %stride, 1
%more = icmp ne i32 %half, 0
br i1 %more, label %bisect, label %bisected
bisected:
%row = sitofp {_WHOLE} %found to {VECTOR}
ret {VECTOR} %row
}}"""
