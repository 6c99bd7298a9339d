"""`lagwave run` and `lagwave models`."""


class CommandError(Exception):
    """Says why a command cannot do what it was asked."""
