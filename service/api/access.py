"""Who may use the service: keys, and without keys only this machine's own programs and pages."""

import hashlib
import hmac

from starlette.datastructures import Headers

from lagwave.mistakes import quoted
from lagwave.python.connection import is_loopback
from service.api.problems import Refusal
from service.settings import Settings

EVERYBODY = "open"  # the owner of all runs where there are no keys
OWNER_LENGTH = 32
GUARDED = ("/v1", "/metrics")


class Gate:
    def __init__(self, settings: Settings, on_loopback: bool) -> None:
        self._digests = [_digest(key.get_secret_value()) for key in settings.api_keys]
        # For the operator, a key goes by its place in the list.
        self.key_names = {digest[:OWNER_LENGTH]: str(place) for place, digest in enumerate(self._digests, 1)}
        self.key_names[EVERYBODY] = "none"
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = set(settings.cors_origins)
        self._checks_host = bool(self._hosts) or (on_loopback and not self._digests)

    def admit(self, path: str, headers: Headers) -> str | None:
        """Returns whose request it is, or None if the route is open to all."""
        host = headers.get("host", "").lower()
        name = host if host.endswith("]") else host.rpartition(":")[0] or host
        # A page on another site can point a name of its own at 127.0.0.1.
        if self._checks_host and not (is_loopback(name) or name in self._hosts):
            detail = f"This service does not answer to the host {quoted(name)}. Add it to LAGWAVE_ALLOWED_HOSTS."
            raise Refusal(403, "host_not_allowed", detail)
        if not self._digests:
            self._check_origin(headers.get("origin"), host)
        if not path.startswith(GUARDED):
            return None
        return self._owner(headers.get("authorization", "")) if self._digests else EVERYBODY

    def _check_origin(self, origin: str | None, host: str) -> None:
        if origin is not None and origin.lower().partition("://")[2] != host and not self._origins & {origin, "*"}:
            detail = f"Pages from {quoted(origin)} may not use this service. Add that to LAGWAVE_CORS_ORIGINS."
            raise Refusal(403, "origin_not_allowed", detail)

    def _owner(self, authorization: str) -> str:
        scheme, _, token = authorization.partition(" ")
        given = _digest(token.strip())
        # Digests are all of one length, and every one is compared, so the time says nothing about the keys.
        if not sum(hmac.compare_digest(given, known) for known in self._digests) or scheme.lower() != "bearer":
            detail = "The key is not valid." if token and scheme.lower() == "bearer" else "This service needs a key."
            raise Refusal(401, "unauthorized", f"{detail} Send one as Authorization: Bearer <key>.")
        return given[:OWNER_LENGTH]


def _digest(key: str) -> str:
    return hashlib.sha256(b"lagwave key " + key.encode()).hexdigest()
