"""Reads a model in whichever form it was given: an id, fields, a text or SBML."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from lagwave.mistakes import Path
from lagwave.model.catalogue import Entry
from lagwave.model.choice import find_entry
from lagwave.model.composing import Changes
from lagwave.model.notation.reading import Notation
from lagwave.model.text import About, InlineModel, OwnModel, SbmlModel, TextModel


class Given(NamedTuple):
    source: Entry | InlineModel
    notation: Notation | None = None  # of a text that holds all of the model
    about: About | None = None
    doubts: Sequence[tuple[str, str]] = ()  # each with the code of its warning


@contextmanager
def opened(model: str | OwnModel, changes: Changes | None = None, path: Path = ("model",)) -> Iterator[Given]:
    """For a text or SBML, a mistake that is found meanwhile gets its line."""
    if isinstance(model, TextModel):
        notation = Notation(model, path)
        with notation.located():
            yield Given(notation.model, None if model.tables else notation)
    elif isinstance(model, SbmlModel):
        from lagwave.model.sbml.reading.imported import Imported  # libsbml is large, and most runs do without it

        imported = Imported(model, changes or Changes(), path)
        with imported.located():
            yield Given(imported.model, None, imported.about, imported.doubts)
    else:
        yield Given(find_entry(model) if isinstance(model, str) else model)
