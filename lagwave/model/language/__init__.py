"""From an expression's text to its node: tokens, terms, functions and names."""
