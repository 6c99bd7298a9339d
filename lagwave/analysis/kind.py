"""What an analysis brings: its request, its tables and its chart."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, get_args

from lagwave.fields import Request
from lagwave.mistakes import Source
from lagwave.model.model import Model
from lagwave.output.chart import Panel
from lagwave.output.opened import OpenedRun
from lagwave.output.sketch import Sketch
from lagwave.output.table import Tables
from lagwave.study.plan import Analysis
from lagwave.study.setting import Setting
from lagwave.study.times import UNUSED_SPAN, Time


class AnalysisBase(Request):
    @abstractmethod
    def resolve(self, setting: Setting) -> tuple[Self, Analysis]:
        """The request with its defaults filled in, and the work. It checks all that the fields' types cannot."""

    def model(self, build: Callable[[Sequence[Source]], Model]) -> Model:
        """`build` gives the scenario's model, with a further series for each expression."""
        return build(())

    def span(self, model: Model, time: Time, usual_span: float | None) -> Time:
        """The scenario's time, with its defaults filled in."""
        return time.filled(usual_span or (None if self.needs_time() else UNUSED_SPAN))

    def needs_time(self) -> bool:
        return True


class Kind(NamedTuple):
    request: type[AnalysisBase]
    tables: Callable[[OpenedRun], Tables]
    chart: Callable[[OpenedRun, Sketch], list[Panel]]

    @property
    def name(self) -> str:
        return str(get_args(self.request.model_fields["kind"].annotation)[0])
