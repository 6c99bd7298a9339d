"""The subcommands of `lagwave`."""


class CommandError(Exception):
    """Says why a command cannot do what it was asked."""
