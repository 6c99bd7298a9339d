"""A model as lines of text, and back. docs/models.md has a row for each kind of line."""
