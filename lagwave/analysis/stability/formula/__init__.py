"""R0 as a formula. SymPy gets only symbols that stand for the nodes of the graph, and never a text."""
