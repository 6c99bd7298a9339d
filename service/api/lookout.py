"""Watches whether a run could be done: the store's room, its disk, and the workers' release."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Mapping

from redis.exceptions import RedisError

from lagwave.version import VERSION
from service.api.problems import REFUSED, Refusal
from service.disk import Disk
from workers.connection import DiskFull
from workers.logs import complain, log
from workers.roll import is_later
from workers.store import Fill, NoRoom, RunStore

LOOK_SECONDS = 2
LOGGED_PERCENTAGES = (50, 75, 90, 99)
HYSTERESIS = 5  # per cent
DISK_FULL = "The store's disk is full. Delete runs, or ask the operator to make room on it."


class Lookout:
    def __init__(self, store: RunStore, disk: Disk | None, key_names: Mapping[str, str]) -> None:
        """Only the embedded server's disk can be seen. `key_names` are by owner."""
        self._store, self._disk, self._key_names = store, disk, key_names
        self._mismatch: str | None = None
        self._logged = 0

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def admit(self, size: int) -> None:
        """Refuses a request of so many bytes that the disk could lose, or that no worker would do."""
        if self._disk and not self._disk.has_room_for(size):
            raise NoRoom(DISK_FULL)
        if self._mismatch:
            self._count_workers()  # they may have been upgraded since
        if mismatch := self._mismatch:
            raise Refusal(503, "worker_mismatch", mismatch)

    def make_room_to_delete(self) -> None:
        if self._disk:
            self._disk.give_up_last_reserve()

    def ready_workers(self) -> int:
        """Refuses unless a run could be done now."""
        try:
            fill, workers = self._store.fill(), self._count_workers()
            self.admit(0)
            if fill.usable and fill.used >= fill.usable:
                raise NoRoom("The store is full, and takes no run until some are deleted or expire.")
        except (NoRoom, DiskFull) as error:
            raise Refusal(503, "storage_full", str(error) if isinstance(error, NoRoom) else error.DETAIL) from None
        if not workers:
            raise Refusal(503, "no_workers", "No worker is ready. Runs are accepted, and wait for one.")
        return workers

    def compiling(self) -> list[str]:
        return self._store.roll.compiling()

    def bytes_by_key(self, fill: Fill) -> Counter[str]:
        held: Counter[str] = Counter()
        for owner, size in fill.by_owner.items():
            held[self._key_names.get(owner, "other")] += size
        return held

    def _count_workers(self) -> int:
        versions = list(self._store.roll.live().values())
        able = sum(not is_later(VERSION, version) for version in versions)
        before, self._mismatch = self._mismatch, None
        if versions and not able:
            self._mismatch = (
                f"The API is lagwave {VERSION} and the workers {versions[0]}. The operator must upgrade them."
            )
            if not before:
                log("the workers are of an earlier release", logging.ERROR, api=VERSION, workers=versions[0])
        return able

    def _watch(self) -> None:
        while True:
            try:
                self._count_workers()
                self._store.tidy()
                self._log_fill(self._store.fill())
            except RedisError as error:
                complain(REFUSED, error)
            time.sleep(LOOK_SECONDS)

    def _log_fill(self, fill: Fill) -> None:
        percent = min(round(100 * fill.used / fill.usable), 100) if fill.usable else 0
        level = max((level for level in LOGGED_PERCENTAGES if percent >= level), default=0)
        if level > self._logged or percent < self._logged - HYSTERESIS:
            self._logged = level
            key, size = next(iter(self.bytes_by_key(fill).most_common(1)), (None, 0))
            facts = {"percent": percent, "usable_mib": fill.usable >> 20, "largest_key": key, "its_mib": size >> 20}
            log("store fill", logging.WARNING if level > LOGGED_PERCENTAGES[0] else logging.INFO, False, **facts)
