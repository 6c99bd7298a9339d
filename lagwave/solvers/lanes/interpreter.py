"""Calls a generated function: its machine code if it has any, and else instruction by instruction."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lagwave.solvers.bytecode import (
    ABSOLUTE,
    CHOOSE,
    CODE,
    COMPILE,
    CONSTANTS,
    COUNTDOWN,
    DELAYED,
    DIVIDE,
    FIELDS,
    FIRST_REGISTER,
    FUSED,
    HEADER,
    INSTRUCTIONS,
    LOADS,
    MINUS_ONE,
    MINUS_ZERO,
    NUMBERS,
    ONE,
    RESERVED,
    RESULTS,
    STATES,
    STRIDE,
    TABLES,
    TIME,
)
from lagwave.solvers.lanes.arrays import ADDRESS, Address, address, call_code, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import spread, where


@intrinsic
def _integers_at(typing: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.IntType(64).as_pointer())

    return types.CPointer(types.int64)(types.int64), emit


@intrinsic
def _as_number(typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def _first_integer(typing: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64).as_pointer())

    return types.CPointer(types.int64)(ADDRESS), emit


@inline
def call_model(function: int, t: Address, y: Address, delayed: Address, constants: Address, results: Address) -> None:
    """`function` is the address of a record."""
    code = _integers_at(function)[CODE]
    if code:
        call_code(code, t, y, delayed, constants, results)
    else:
        _interpret(_integers_at(function), t, y, delayed, constants, results)


@routine
def _interpret(record: Any, t: Address, y: Address, delayed: Address, constants: Address, results: Address) -> None:
    registers = address(constants, record[FIRST_REGISTER])
    place, target = _load_inputs(record, registers, t, y, delayed, constants)
    for _ in range(record[INSTRUCTIONS]):
        action, first, second, third = record[place], record[place + 1], record[place + 2], record[place + 3]
        if action == FUSED:
            store(registers, target, load(registers, first) * load(registers, second) + load(registers, third))
        elif action == ABSOLUTE:
            store(registers, target, abs(load(registers, first)))
        elif action == DIVIDE:
            store(registers, target, load(registers, first) / load(registers, second))
        elif action == CHOOSE:
            chosen = where(load(registers, first) < 0.0, load(registers, second), load(registers, third))
            store(registers, target, chosen)
        else:
            other = address(registers, second)
            table = address(constants, _first_integer(other)[0])  # if it is a lookup
            call_code(action, address(registers, first), other, other, table, address(registers, target))
        place, target = place + FIELDS, target + 1
    for result in range(record[RESULTS]):
        store(results, result * record[STRIDE], load(registers, record[place + result]))
    record[COUNTDOWN] -= 1
    if record[COUNTDOWN] <= 0:
        call_code(record[COMPILE], t, y, delayed, constants, results)


@inline
def _load_inputs(
    record: Any, registers: Address, t: Address, y: Address, delayed: Address, constants: Address
) -> tuple[int, int]:
    """Returns the place of the first instruction, and the register that it writes."""
    for register, number in ((ONE, 1.0), (MINUS_ONE, -1.0), (MINUS_ZERO, -0.0)):
        store(registers, register, spread(number))
    done = 0
    for source, array in ((TIME, t), (STATES, y), (DELAYED, delayed), (CONSTANTS, constants)):
        for index in range(done, done + record[LOADS + source]):
            store(registers, RESERVED + index, load(array, record[HEADER + index]))
        done += record[LOADS + source]
    # A timetable stays where it is, and its register holds the bits of its offset.
    for index in range(done, done + record[LOADS + NUMBERS] + record[LOADS + TABLES]):
        store(registers, RESERVED + index, spread(_as_number(record[HEADER + index])))
    done += record[LOADS + NUMBERS] + record[LOADS + TABLES]
    return HEADER + done, RESERVED + done
