"""LLVM code that reads a timetable, each lane its own at its own time. See lagwave.model.inputs.timetables."""

import math

from lagwave.solvers.compiler.vector_math import BITS, FLAGS, VECTOR, splat
from lagwave.solvers.layout import LANES

# Up to so many edges, comparing with each is quicker than gathering from each lane's own row.
MOST_SCANNED = 16
_POINTERS = f"<{LANES} x ptr>"
_GATHER = f"{VECTOR} @llvm.masked.gather.v{LANES}f64.v{LANES}p0"


def _gathered(name: str, rows: str, row: str) -> str:
    return f"""%{name}.vector = mul {BITS} {row}, splat (i64 {LANES})
%{name}.index = add {BITS} %{name}.vector, <{", ".join(f"i64 {lane}" for lane in range(LANES))}>
%{name}.at = getelementptr double, ptr {rows}, {BITS} %{name}.index
%{name} = call {_GATHER}({_POINTERS} %{name}.at, i32 8, {FLAGS} splat (i1 true), {VECTOR} poison)"""


LOOKUP = f"""declare {_GATHER}({_POINTERS}, i32, {FLAGS}, {VECTOR})
define internal {VECTOR} @lanes.lookup({VECTOR} %t, ptr %table) nounwind "min-legal-vector-width"="{64 * LANES}" {{
entry:
%header = load double, ptr %table
%edges = fptosi double %header to i64
%stretches = add i64 %edges, 1
%values = getelementptr {VECTOR}, ptr %table, i64 %stretches
%usual = load {VECTOR}, ptr %values, align 8
%few = icmp ule i64 %edges, {MOST_SCANNED}
br i1 %few, label %scan, label %recall

scan:
%row = phi i64 [1, %entry], [%next, %scan]
%before = phi {VECTOR} [%usual, %entry], [%so.far, %scan]
%edge.at = getelementptr {VECTOR}, ptr %table, i64 %row
%value.at = getelementptr {VECTOR}, ptr %values, i64 %row
%edge = load {VECTOR}, ptr %edge.at, align 8
%value = load {VECTOR}, ptr %value.at, align 8
%begun = fcmp oge {VECTOR} %t, %edge
%so.far = select {FLAGS} %begun, {VECTOR} %value, {VECTOR} %before
%next = add i64 %row, 1
%more = icmp ule i64 %next, %edges
br i1 %more, label %scan, label %scanned
scanned:
ret {VECTOR} %so.far

recall:
%last.from = getelementptr {VECTOR}, ptr %values, i64 %stretches
%last.until = getelementptr {VECTOR}, ptr %last.from, i64 1
%last.value = getelementptr {VECTOR}, ptr %last.from, i64 2
%from = load {VECTOR}, ptr %last.from, align 8
%until = load {VECTOR}, ptr %last.until, align 8
%early = fcmp olt {VECTOR} %t, %from
%late = fcmp oge {VECTOR} %t, %until
%outside = or {FLAGS} %early, %late
%lanes = bitcast {FLAGS} %outside to i{LANES}
%within = icmp eq i{LANES} %lanes, 0
br i1 %within, label %recalled, label %bisect
recalled:
%same = load {VECTOR}, ptr %last.value, align 8
ret {VECTOR} %same

bisect:
%left = phi i64 [%stretches, %recall], [%rest, %bisect]
%passed = phi {BITS} [zeroinitializer, %recall], [%found, %bisect]
%half = lshr i64 %left, 1
%first = insertelement {BITS} poison, i64 %half, i32 0
%halves = shufflevector {BITS} %first, {BITS} poison, <{LANES} x i32> zeroinitializer
%middle = add {BITS} %passed, %halves
{_gathered("probe", "%table", "%middle")}
%later = fcmp oge {VECTOR} %t, %probe
%found = select {FLAGS} %later, {BITS} %middle, {BITS} %passed
%rest = sub i64 %left, %half
%open = icmp ugt i64 %rest, 1
br i1 %open, label %bisect, label %bisected
bisected:
%following = add {BITS} %found, splat (i64 1)
{_gathered("result", "%values", "%found")}
{_gathered("low", "%table", "%found")}
{_gathered("high", "%table", "%following")}
%counts = load {VECTOR}, ptr %table, align 8
%reached = sitofp {BITS} %found to {VECTOR}
%is.last = fcmp oge {VECTOR} %reached, %counts
%latest = select {FLAGS} %is.last, {VECTOR} {splat(math.inf)}, {VECTOR} %high
%is.first = icmp eq {BITS} %found, zeroinitializer
%earliest = select {FLAGS} %is.first, {VECTOR} {splat(-math.inf)}, {VECTOR} %low
store {VECTOR} %earliest, ptr %last.from, align 8
store {VECTOR} %latest, ptr %last.until, align 8
store {VECTOR} %result, ptr %last.value, align 8
ret {VECTOR} %result
}}"""
