"""The kinds of analysis. A new one is added to KINDS."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Discriminator, Tag

from lagwave.analysis import (
    bifurcation,
    compare,
    control,
    fit,
    scenarios,
    sensitivity,
    simulate,
    stability,
    sweep,
    uncertainty,
)
from lagwave.analysis.kind import AnalysisBase, Kind

KINDS: dict[str, Kind] = {
    folder.KIND.name: folder.KIND
    for folder in (simulate, sweep, compare, sensitivity, stability, bifurcation, uncertainty, fit, scenarios, control)
}


def _tag(value: Any) -> str:
    if isinstance(value, dict):
        return f"<{value.get('kind', 'sweep' if 'vary' in value else 'simulate')}>"
    return f"<{getattr(value, 'kind', 'simulate')}>"


if TYPE_CHECKING:
    AnalysisRequest = AnalysisBase
else:
    _members = (Annotated[kind.request, Tag(f"<{name}>")] for name, kind in KINDS.items())
    AnalysisRequest = Annotated[reduce(operator.or_, _members), Discriminator(_tag)]
