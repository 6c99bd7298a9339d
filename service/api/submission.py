"""From a checked scenario to a stored run."""

from service.api.backend import Caller
from service.api.checking import Checked, digest
from service.api.problems import Refusal
from service.api.webhooks import PENDING
from workers.records import StoredRun
from workers.store import Submission


def submit(caller: Caller, checked: Checked, idempotency_key: str | None) -> StoredRun:
    """The run as it was when it was created, by this request or by an earlier one with the same key."""
    settings = caller.backend.settings
    if checked.webhook is not None:
        caller.backend.webhooks.check(checked.webhook)
    caller.backend.lookout.admit(len(checked.request))
    most_active = int(settings.limit("max_active_runs"))
    verdict, run = caller.backend.store.create(
        Submission(
            request=checked.request,
            title=checked.title.encode(),
            points=checked.points,
            owner=caller.owner,
            ttl=settings.result_ttl,
            budget=settings.run_seconds,
            most_active=most_active,
            quota=settings.quota(),
            webhook=None if checked.webhook is None else PENDING,
            once=None if idempotency_key is None else (digest(idempotency_key.encode()), checked.fingerprint or ""),
        )
    )
    if verdict == "conflict":
        raise Refusal(409, "idempotency_conflict", f"This Idempotency-Key made run {run.id}, from another body.")
    if verdict == "too_many":
        detail = f"This key may have {most_active} runs queued or running. Wait for one to end, or cancel one."
        raise Refusal(429, "too_many_runs", detail)
    return run
