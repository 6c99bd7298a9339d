"""What a model may say that its author did not mean."""

from collections.abc import Iterator, Sequence

from lagwave.model.graph import Node
from lagwave.model.inputs.events import moves_smoothly
from lagwave.model.language.expressions import Expressions

AN_INSTANT = "this holds for an instant only, which moves no state. For a dose, use an event with at."


def doubts(expressions: Expressions, slopes: Sequence[Node]) -> Iterator[tuple[str, str]]:
    """The code and the detail of each warning, once all expressions are built."""
    scope, declared = expressions.scope, expressions.declared
    yield from (("ambiguous_call", doubt) for doubt in scope.doubts)
    for gap, source, span in scope.equalities:
        if not gap.uses_state and moves_smoothly(gap, slopes):
            yield "doubtful_input", f"{source.place(span)}: {AN_INSTANT}"
    for name, curve in zip(declared.tables.declared, declared.curves, strict=True):
        if last := curve.ends_before(declared.start):
            yield "doubtful_input", f"The table {name} ends at t = {last}, before the start, so it never changes."
