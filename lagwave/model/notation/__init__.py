"""A model as lines of text, and back. docs/notation.md has a row for each kind of line."""
