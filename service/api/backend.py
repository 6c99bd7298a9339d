"""What the routes of runs share: the store and its companions, and finding the caller's own run."""

import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from lagwave.mistakes import quoted
from service.api.bodies import Bodies
from service.api.helpers import Helpers
from service.api.lookout import Lookout
from service.api.problems import Refusal
from service.api.quotas import Quotas
from service.api.waiting import Endings
from service.api.webhooks import Webhooks
from service.settings import Settings
from workers.records import StoredRun
from workers.store import RunStore, Standing

RUN_ID = re.compile("[0-9a-f]{1,64}")  # an id becomes part of a Redis key, so nothing else may pass for one


@dataclass(frozen=True)
class Backend:
    settings: Settings
    store: RunStore
    endings: Endings
    quotas: Quotas
    webhooks: Webhooks
    lookout: Lookout
    bodies: Bodies
    painters: Helpers


@dataclass(frozen=True)
class Caller:
    backend: Backend
    owner: str

    def standing(self, id: str) -> Standing:
        """Another key's run looks the same as none at all."""
        if standing := RUN_ID.fullmatch(id) and self.backend.store.standing(id, self.owner):
            return standing
        raise _not_found(id)

    def find(self, id: str, with_request: bool = True) -> StoredRun:
        self.standing(id)
        if run := self.backend.store.get(id, with_request):
            return run
        raise _not_found(id)


async def _caller(request: Request) -> Caller:
    return Caller(request.app.state.backend, request.state.owner)


Calling = Annotated[Caller, Depends(_caller)]


def _not_found(id: str) -> Refusal:
    return Refusal(404, "run_not_found", f"There is no run {quoted(id)}. It may have expired or been deleted.")
