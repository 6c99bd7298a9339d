"""Explains a scenario's mistake where it comes from what the document became."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from lagwave.mistakes import Mistake, listed
from lagwave.model.draft import UNREAD

SUBJECT = re.compile(r"unknown [\w ,]+ '([^']+)'|(\w+) is a definition")


class Hints(NamedTuple):
    aliases: list[tuple[str, str]]  # each id with its name, or a local parameter's with the id that it has there
    amounts: Mapping[str, str]  # as Roles has them
    behind: Mapping[str, str]  # what does not follow an intervention, with the parameter that this changes

    def added_to(self, mistake: Mistake) -> Mistake:
        """In the place of any other advice."""
        first, newline, rest = mistake.detail.partition("\n")
        found = SUBJECT.search(first)
        name, suggestion = found[1] or found[2] if found else "", None
        if name in self.amounts:
            hint = f"Its compartment changes, so the state is {self.amounts[name]}, which is {name} times the size."
        elif found and found[1] and (ids := [id for id, own in self.aliases if own == name and id != name]):
            hint, suggestion = f"Write the id that it has here: {listed(dict.fromkeys(ids), 5)}.", ids[0]
        elif UNREAD in first and (ids := [id for id, cause in self.behind.items() if cause == mistake.path[-1]]):
            hint = f"Initial assignments read it at the start only. An event with at can change {listed(ids, 5)}."
        else:
            return mistake
        fault = first[: first.index(".", found.end()) + 1] if found else first
        return replace(mistake, detail=f"{fault} {hint}{newline}{rest}", suggestion=suggestion)
