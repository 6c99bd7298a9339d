"""Requests to a service, sent again for as long as that may help."""

import time
import weakref
from contextlib import suppress
from ipaddress import ip_address
from typing import Any

import httpx

from lagwave.mistakes import InvalidInput, Mistake

PATIENCE_SECONDS = 120  # with a service that is busy, or is being restarted
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 4.0
PASSING = (429, 502, 503, 504)


class ServiceError(Exception):
    """A service cannot be reached, refuses a request, or has no result for a run.

    `code` is the service's, such as unauthorized or too_many_runs, or else unreachable, not_lagwave or cancelled.
    """

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code, self.detail = code, detail

    def __str__(self) -> str:
        return self.detail


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


class Connection:
    def __init__(self, url: str, key: str | None) -> None:
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ServiceError("unreachable", f"the address must look like http://127.0.0.1:8000. {error}") from None
        if not (key := (key or "").strip()).isprintable():
            raise ServiceError("unauthorized", "a key must be one line of text.")
        headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        if is_loopback(base.host):  # there, compressing takes longer than sending
            headers[b"Accept-Encoding"] = b"identity"
        timeout, proxies = httpx.Timeout(PATIENCE_SECONDS + 10, connect=10), not is_loopback(base.host)
        self.http = httpx.Client(base_url=base, headers=headers, timeout=timeout, trust_env=proxies)
        weakref.finalize(self, self.http.close)
        self.name, self._has_answered, self._can_be_brief = base.copy_with(userinfo=b""), False, True

    def json(self, method: str, path: str, brief: bool = False, params: Any = None, **options: Any) -> Any:
        """A `brief` run comes without its request, unless the service is of release 0.1, which refuses that."""
        brief = brief and self._can_be_brief
        query = {**(params or {}), **({"request": "false"} if brief else {})}
        try:
            return self.send(method, path, params=query or None, **options).json()
        except InvalidInput as error:
            if not (brief and (error.mistakes[0].code, error.mistakes[0].path) == ("unknown_field", ())):
                raise
            self._can_be_brief = False
            return self.json(method, path, params=params, **options)
        except ValueError:
            raise ServiceError("not_lagwave", f"{self.name} does not answer as lagwave does.") from None

    def send(self, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        """The request must be safe to repeat. An address that has never taken a connection fails at once."""
        deadline, pause = time.monotonic() + PATIENCE_SECONDS, FIRST_PAUSE
        while True:
            asked = 0.0
            try:
                reply = self.http.send(self.http.build_request(method, path, **options), stream=stream)
                if reply.is_success:
                    self._has_answered = True
                    return reply
                reply.read()
                problem, may_pass = self._refusal(reply), reply.status_code in PASSING
                with suppress(ValueError):
                    asked = int(reply.headers.get("retry-after", ""))
            except httpx.HTTPError as error:
                detail = f"cannot reach {self.name}: {error}. Is `lagwave serve` running there?"
                was_sent = isinstance(error, httpx.ReadError | httpx.ReadTimeout | httpx.RemoteProtocolError)
                problem, may_pass = (
                    ServiceError("unreachable", detail),
                    self._has_answered or (was_sent and method == "POST"),
                )
            if not may_pass or time.monotonic() + asked > deadline:
                raise problem
            self._has_answered = True
            time.sleep(max(pause, asked))
            pause = min(2 * pause, LONGEST_PAUSE)

    def _refusal(self, reply: httpx.Response) -> Exception:
        problem = reply.json() if reply.headers.get("content-type") == "application/problem+json" else {}
        if problem.get("code", "not_found") == "not_found":
            return ServiceError("not_lagwave", f"{self.name} answers {reply.status_code} {reply.reason_phrase}.")
        if problem.get("errors"):
            return InvalidInput(*map(_mistake, problem["errors"]))
        detail = f"{self.name} needs a valid key." if reply.status_code == 401 else problem["detail"]
        return ServiceError(problem["code"], detail)


def _mistake(error: dict[str, Any]) -> Mistake:
    path = tuple(part.replace("~1", "/").replace("~0", "~") for part in error["pointer"].split("/")[1:])
    return Mistake(error["code"], path, error["detail"], error.get("column"), error.get("suggestion"))
