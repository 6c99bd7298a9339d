"""From a system's graph to machine code."""
