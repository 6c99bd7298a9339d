"""What the requests of all analyses share."""

from lagwave.fields import Request
from lagwave.model.model import Model
from lagwave.study.times import UNUSED_SPAN
from schemas.setting import Time


class AnalysisBase(Request):
    def span(self, model: Model, time: Time, usual_end: float | None) -> Time:
        """The scenario's time, with its defaults filled in."""
        return time.filled(usual_end or (None if self.needs_time() else UNUSED_SPAN))

    def needs_time(self) -> bool:
        return True
