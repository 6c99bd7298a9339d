"""From a system's graph to instructions for the interpreter, and to machine code."""
