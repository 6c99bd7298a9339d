"""From a posted scenario to a stored run."""

import hashlib

import orjson

from lagwave.analysis.scenario import Scenario
from service.api.backend import Caller
from service.api.problems import STORAGE_FULL, Refusal
from service.api.webhooks import PENDING
from workers.records import StoredRun
from workers.store import Submission


def submit(caller: Caller, scenario: Scenario, idempotency_key: str | None) -> StoredRun:
    """The run as it was when it was created, by this request or by an earlier one with the same key."""
    settings = caller.backend.settings
    if scenario.webhook is not None:
        caller.backend.webhooks.check(scenario.webhook)
    filled, analysis = scenario.resolve()
    most_active = int(settings.limit("max_active_runs"))
    verdict, run = caller.backend.store.create(
        Submission(
            request=orjson.dumps(filled),
            points=analysis.points,
            owner=caller.owner,
            ttl=settings.result_ttl,
            budget=settings.run_seconds,
            most_active=most_active,
            webhook=None if scenario.webhook is None else PENDING,
            once=None if idempotency_key is None else (_digest(idempotency_key.encode()), _fingerprint(scenario)),
        )
    )
    if verdict == "conflict":
        raise Refusal(409, "idempotency_conflict", f"This Idempotency-Key made run {run.id}, from another body.")
    if verdict == "too_many":
        detail = f"This key may have {most_active} runs queued or running. Wait for one to end, or cancel one."
        raise Refusal(429, "too_many_runs", detail)
    if verdict == "full":
        raise Refusal(*STORAGE_FULL)
    return run


def _fingerprint(scenario: Scenario) -> str:
    """Spacing and the order of keys do not count, and nor do the defaults, which a later release may add to."""
    return _digest(orjson.dumps(scenario.model_dump(exclude_unset=True), option=orjson.OPT_SORT_KEYS))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
