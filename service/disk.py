"""Keeps the embedded server's log within its disk.

The log only grows, and a deleted result leaves it when the log is written anew. That needs room for all that is
still stored, so the store takes a byte only while the disk has room for it twice.
"""

import logging
import math
import os
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis.exceptions import RedisError

from workers.connection import connect
from workers.logs import complain, log

LOOK_SECONDS = 1
MARGIN_BYTES = 8 << 20  # for the records of deletions and of the queues; less on a very small disk
LARGEST_RESERVE, LAST_RESERVE = 256 << 20, 2 << 20
REWRITE_PAUSE_SECONDS = 3
USABLE = 0.9  # of maxmemory, as in workers/steps/room.lua


class Disk:
    def __init__(self, folder: Path, url: str, most_memory: int) -> None:
        self._folder, self._most_memory = folder, most_memory
        self._redis: Any = connect(url)
        self._margin = min(MARGIN_BYTES, shutil.disk_usage(folder).total // 16)
        # Room that another program cannot take, and that is given up when the disk is full. The file has no name.
        self._reserve, self._reserved = -1, 0
        self._last_reserve = folder / "reserve"  # a small one that outlives a stop, and that only a DELETE may have
        self._stored, self._rewritten, self._was_full = 0, -math.inf, False
        self._limit = (None, most_memory)  # the server's process id, and its maxmemory
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Disk":
        with suppress(RedisError):
            self._look()
        self._watcher.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closed.set()
        self._watcher.join()
        if self._reserve >= 0:
            os.close(self._reserve)

    def has_room_for(self, size: int) -> bool:
        return self._free() >= self._margin and self._spare() >= 2 * size

    def give_up_last_reserve(self) -> None:
        self._last_reserve.unlink(missing_ok=True)

    def _free(self) -> int:
        return shutil.disk_usage(self._folder).free

    def _spare(self) -> int:
        return self._free() + self._reserved - self._stored - 2 * self._margin

    def _watch(self) -> None:
        while not self._closed.wait(LOOK_SECONDS):
            try:
                self._look()
            except (RedisError, OSError) as error:
                complain("the store's disk cannot be looked after", error)

    def _look(self) -> None:
        if self._free() < self._margin:
            self._keep_in_reserve(0)
        info = self._redis.info("server", "memory", "persistence")
        if info["loading"]:
            return
        # The first is a difference of unsigned counts that are not taken at one moment.
        self._stored = min(info["used_memory_dataset"], info["used_memory"])
        is_logging = info["aof_last_write_status"] == "ok"
        if not info["aof_rewrite_in_progress"]:
            spare, waste = self._spare(), info["aof_current_size"] - self._stored
            is_due = waste > (self._margin / 8 if spare < waste else max(self._stored / 4, self._margin / 2))
            if is_due and is_logging and self._can_rewrite():
                self._rewrite()
            else:
                is_ample = spare >= 0 and is_logging
                self._keep_in_reserve(min(self._stored + self._margin, LARGEST_RESERVE) if is_ample else 0)
                if is_ample and not self._last_reserve.exists():
                    self._last_reserve.write_bytes(os.urandom(min(LAST_RESERVE, self._margin // 2)))
            self._limit_memory(info, spare)
        if (is_full := not (is_logging and self.has_room_for(0))) != self._was_full:
            self._was_full = is_full
            event = (
                "the store's disk is full, and new runs are refused" if is_full else "the store's disk has room again"
            )
            log(event, logging.ERROR if is_full else logging.INFO, stored_mib=self._stored >> 20)

    def _can_rewrite(self) -> bool:
        is_rested = time.monotonic() - self._rewritten > REWRITE_PAUSE_SECONDS
        return is_rested and self._free() + self._reserved > self._stored

    def _rewrite(self) -> None:
        if self._free() < self._stored + self._margin:
            self._keep_in_reserve(0)
        self._rewritten = time.monotonic()
        self._redis.bgrewriteaof()

    def _limit_memory(self, info: dict[str, Any], spare: int) -> None:
        """The store then refuses results for want of disk as it does for want of memory."""
        limit = min(int((info["used_memory"] + max(spare, 0) / 2) / USABLE), self._most_memory)
        server, before = self._limit
        before = before if server == info["process_id"] else self._most_memory
        if abs(limit - before) > before / 100 or before < limit == self._most_memory:
            self._redis.config_set("maxmemory", limit)
            self._limit = (info["process_id"], limit)

    def _keep_in_reserve(self, size: int) -> None:
        if abs(size - self._reserved) < self._margin / 2 and size:
            return
        with suppress(OSError, AttributeError):  # macOS has no posix_fallocate
            if self._reserve < 0:
                with tempfile.TemporaryFile(dir=self._folder) as file:
                    self._reserve = os.dup(file.fileno())
            if size > self._reserved:
                os.posix_fallocate(self._reserve, 0, size)
            else:
                os.ftruncate(self._reserve, size)
            self._reserved = size
