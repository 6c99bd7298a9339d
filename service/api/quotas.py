"""How much each key may ask of this API process."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from service.api.problems import Refusal
from service.settings import Settings

BURST_SECONDS = 2


class Quotas:
    """Used from the event loop alone, so it needs no lock."""

    def __init__(self, settings: Settings) -> None:
        self._rate, self._most_waits = settings.limit("max_requests_per_second"), settings.limit("max_waits")
        self._allowances: dict[str, tuple[float, float]] = {}  # what was left, and when
        self._waits: Counter[str] = Counter()

    def count_request(self, owner: str) -> None:
        now, most = time.monotonic(), max(BURST_SECONDS * self._rate, 1)
        left, since = self._allowances.get(owner, (most, now))
        left = min(left + (now - since) * self._rate, most)
        if left < 1:
            detail = f"This key may make {self._rate:g} requests a second."
            raise Refusal(429, "too_many_requests", detail, retry_after=math.ceil((1 - left) / self._rate))
        self._allowances[owner] = (left - 1, now)

    @contextmanager
    def waiting(self, owner: str) -> Iterator[None]:
        if self._waits[owner] >= self._most_waits:
            detail = f"This key may have {self._most_waits:g} waits and event streams open. Poll without wait."
            raise Refusal(429, "too_many_waits", detail)
        self._waits[owner] += 1
        try:
            yield
        finally:
            self._waits[owner] -= 1
