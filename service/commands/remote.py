"""Runs a scenario on a service."""

import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

import httpx

from lagwave.study.plan import Document
from service.api.access import is_loopback
from service.commands import CommandError
from service.commands.outputs import Finished, Output, Report

PATIENCE_SECONDS = 120  # with a service that is busy, or is being restarted
LOOK_SECONDS = 0.5
KEY = "LAGWAVE_API_KEY"


class Remote:
    def __init__(self, url: str) -> None:
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise CommandError(f"--url must look like http://127.0.0.1:8000. {error}") from None
        key = os.environ.get(KEY, "").strip()
        if not key.isprintable():
            raise CommandError(f"{KEY} must be one line of text.")
        headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        timeout, proxies = httpx.Timeout(PATIENCE_SECONDS + 10, connect=10), not is_loopback(base.host)
        self._client = httpx.Client(base_url=base, headers=headers, timeout=timeout, trust_env=proxies)
        self._name, self._has_answered = base.copy_with(userinfo=b""), False

    def models(self) -> list[Document]:
        return list(self._json("GET", "/v1/models")["models"])

    def run(self, scenario: dict[str, Any], report: Report) -> Finished:
        once = {"Idempotency-Key": secrets.token_hex(16)}
        run = self._json("POST", "/v1/runs", content=json.dumps(scenario), headers=once)
        path = run["links"]["self"]
        try:
            while run["status"] in ("queued", "running"):
                report(run["progress"]["done"], run["progress"]["total"])
                run = self._json("GET", path, params={"wait": LOOK_SECONDS})
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError):
                self._client.post(f"{path}/cancel", timeout=5)
            raise
        if error := run["error"]:
            raise CommandError(f"the run failed ({error['code']}): {error['detail']}")
        if run["status"] != "succeeded":
            raise CommandError(f"run {run['id']} was {run['status']}.")
        report(run["progress"]["total"], run["progress"]["total"])
        result = run["result"]
        warnings = (result if result and not result.get("failures") else self._json("GET", f"{path}/plot.json"))[
            "warnings"
        ]
        return Finished(warnings, lambda output: self._download(path, output))

    def _download(self, path: str, output: Output) -> Iterator[bytes]:
        route, query = f"plot.{output.format}", output.view.model_dump(exclude_defaults=True)
        if output.format in ("json", "csv"):
            route, query = "result", {"format": output.format}
            query |= {"table": output.table} if output.table and output.format == "csv" else {}
        with closing(self._send("GET", f"{path}/{route}", params=query, stream=True)) as reply:
            try:
                yield from reply.iter_bytes()
            except httpx.HTTPError as error:
                raise CommandError(f"the download of {path}/{route} broke off: {error}") from None

    def _json(self, method: str, path: str, **options: Any) -> Any:
        try:
            return self._send(method, path, **options).json()
        except ValueError:
            raise CommandError(f"{self._name} does not answer as lagwave does. Check --url.") from None

    def _send(self, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                reply = self._client.send(self._client.build_request(method, path, **options), stream=stream)
                if reply.is_success:
                    self._has_answered = True
                    return reply
                reply.read()
                problem, may_pass = self._refusal(reply), reply.status_code in (429, 503)
            except httpx.HTTPError as error:
                problem = CommandError(f"cannot reach {self._name}: {error}. Is `lagwave serve` running there?")
                may_pass = self._has_answered
            if not may_pass or time.monotonic() > deadline:
                raise problem
            time.sleep(2)

    def _refusal(self, reply: httpx.Response) -> CommandError:
        if reply.headers.get("content-type") != "application/problem+json" or reply.json().get("code") == "not_found":
            return CommandError(f"{self._name} answers {reply.status_code} {reply.reason_phrase}. Check --url.")
        if reply.status_code == 401:
            return CommandError(f"{self._name} needs a valid key. Put it in {KEY}.")
        return CommandError("\n".join(error["detail"] for error in reply.json().get("errors") or [reply.json()]))
