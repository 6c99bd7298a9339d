"""Logs on standard error: one JSON object on each line, or plain words on a terminal."""

import logging
import math
import sys
import time
from datetime import UTC, datetime
from typing import Any

import orjson

COMPLAINT_SECONDS = 30
MOST_COMPLAINTS = 100
_complaints: dict[tuple[str, str], float] = {}


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        fields = {name: value for name, value in getattr(record, "fields", {}).items() if value is not None}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if sys.stderr.isatty():
            pairs = (f"{name}={value!r}" for name, value in fields.items())
            return "\n".join(filter(None, [" ".join([f"{time:%T}", record.getMessage(), *pairs]), trace]))
        head = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        return orjson.dumps(head | fields | ({"trace": trace} if trace else {}), option=orjson.OPT_UTC_Z).decode()


def start_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, logging.getLevelName(level.upper())))
    logging.getLogger("lagwave").setLevel(level.upper())


def log(event: str, level: int = logging.INFO, trace: bool = False, **fields: Any) -> None:
    logging.getLogger("lagwave").log(level, event, exc_info=trace, extra={"fields": fields})


def complain(event: str, error: Exception) -> None:
    """Of a fault that may last, and meet every request: the same words are logged once in a while."""
    cause, moment = " ".join(str(error).split()), time.monotonic()
    if moment - _complaints.get((event, cause), -math.inf) > COMPLAINT_SECONDS:
        if len(_complaints) > MOST_COMPLAINTS:
            _complaints.clear()
        _complaints[event, cause] = moment
        log(event, logging.WARNING, error=cause)
