"""The words of a chart: a model's names as they are set in print, and the reader's own title and labels."""

import re
from collections.abc import Callable, Container

from lagwave.model.notation.latex import COMMANDS
from lagwave.output.chart import Panel, Points, Styled, View

LETTERS = {command: letter for letter, command in COMMANDS.items()}
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
WORD = re.compile(r"\[[^\]]*\]|\w+")  # what stands in brackets is a group's label, such as the variant in I[delta]


def in_print(names: Container[str]) -> Callable[[str], str]:
    """Sets those of the names that spell a Greek letter, perhaps with digits: beta1 as β₁."""

    def word(found: re.Match[str]) -> str:
        spelt = re.fullmatch(r"([A-Za-z]+)(?:_?([0-9]+))?", name := found[0])
        if not (spelt and spelt[1] in LETTERS and name in names):
            return name
        letter, digits = LETTERS[spelt[1]], spelt[2] or ""
        twins = (letter + digits, letter + digits.translate(SUBSCRIPTS), spelt[1] + digits, f"{spelt[1]}_{digits}")
        return name if any(twin in names for twin in twins if twin != name) else twins[1]

    return lambda text: WORD.sub(word, text)


def worded(panels: list[Panel], view: View, printed: Callable[[str], str], verbatim: Container[str]) -> None:
    """Labels that are `verbatim` are the user's own words."""
    for panel in panels:
        panel.x, panel.y = panel.x.model_copy(), panel.y.model_copy()
        panel.title, panel.x.label, panel.y.label = map(printed, (panel.title, panel.x.label, panel.y.label))
        panel.y.categories = list(map(printed, panel.y.categories))
        for mark in panel.marks:
            if isinstance(mark, Styled) and mark.label and mark.label not in verbatim:
                mark.label = printed(mark.label)
            if isinstance(mark, Points):
                mark.texts = list(map(printed, mark.texts))
        if view.ylabel is not None and len(panels) > 1:  # the panels must still be told apart
            panel.title = panel.title or panel.y.label
        panel.x.label = panel.x.label if view.xlabel is None else view.xlabel
        panel.y.label = panel.y.label if view.ylabel is None else view.ylabel
