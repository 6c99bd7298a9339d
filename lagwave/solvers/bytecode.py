"""The record of a generated function: 64-bit integers, which the compiler writes and the kernels call.

After the header come the loads, the instructions, and the register of each result. Registers are vectors, and
lie after the constants in a kernel's array of those.
"""

# The header.
CODE = 0  # the address of its machine code, or 0 for as long as it is interpreted
COUNTDOWN = 1  # interpreted calls until it is compiled
COMPILE = 2  # the address of a function that does that
FIRST_REGISTER = 3
STRIDE = 4  # vectors from one result to the next
LOADS = 5  # how many there are of each source, as below; each is an offset in its source
SOURCES = TIME, STATES, DELAYED, CONSTANTS, NUMBERS, TABLES = range(6)
INSTRUCTIONS = LOADS + len(SOURCES)
RESULTS = INSTRUCTIONS + 1
HEADER = RESULTS + 1

# What an instruction does with the three registers that it names. Any other number is the address of an operation.
FUSED, ABSOLUTE, DIVIDE, CHOOSE = range(1, 5)
FIELDS = 4

# Registers that always hold these numbers.
ONE, MINUS_ONE, MINUS_ZERO = range(3)
RESERVED = 3
