"""Tells a client's URL that a run has ended, signed as https://www.standardwebhooks.com specifies."""

import asyncio
import base64
import hashlib
import hmac
import logging
import ssl
import threading
import time

import httpx
import orjson
from redis.exceptions import RedisError

from lagwave.mistakes import invalid, quoted
from service.api.documents import run_summary
from service.settings import Settings, StartupError
from workers.logs import log
from workers.records import StoredRun, as_datetime
from workers.store import RunStore

PENDING = orjson.dumps({"status": "pending", "attempts": 0, "last_error": None})
PAUSES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)  # seconds before each further attempt
TIMEOUT_SECONDS = 10
LEASE_SECONDS = 45
LOOK_SECONDS = 0.25
SENDERS = 8


class Webhooks:
    def __init__(self, store: RunStore, settings: Settings) -> None:
        self._store, self._secret = store, settings.signing_key()
        self._hosts = {host.lower() for host in settings.webhook_hosts}
        self._root, self._authorities = settings.root_path, _authorities(settings) if self._hosts else None
        self._free = threading.Semaphore(SENDERS)

    def check(self, text: str) -> None:
        if objection := self._objection(text):
            raise invalid("invalid_value", ("webhook",), objection)

    def _objection(self, text: str) -> str | None:
        """The URL is read by the library that will call it, so the two cannot disagree about its host."""
        if not self._hosts:
            return "webhooks are off. The operator turns them on with LAGWAVE_WEBHOOK_HOSTS."
        try:
            url = httpx.URL(text)
            name = url.raw_host.decode().lower()
        except (httpx.InvalidURL, ValueError):
            return "this is not a URL."
        if url.scheme not in ("http", "https") or url.userinfo or not name:
            return "this must be an http or https URL, with no user name or password."
        host, port = f"[{name}]" if ":" in name else name, url.port or (80 if url.scheme == "http" else 443)
        if self._hosts.isdisjoint((host, f"{host}:{port}")):
            return f"{quoted(f'{host}:{port}')} is not among the hosts that the operator allows."
        return None

    def start(self) -> None:
        if self._hosts:
            threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while self._free.acquire():
            try:
                due = self._store.claim_webhooks(1, LEASE_SECONDS)
            except RedisError:
                due = []
            if due:
                threading.Thread(target=self._deliver, args=due, daemon=True).start()
            else:
                self._free.release()
                time.sleep(LOOK_SECONDS)

    def _deliver(self, id: str) -> None:
        try:
            if (run := self._store.get(id)) is None:
                self._store.note_webhook(id, {}, None)
                return
            error, final = self._send(run)
            attempts = orjson.loads(run.webhook or PENDING)["attempts"] + 1
            pause = None if final or attempts > len(PAUSES) else PAUSES[attempts - 1]
            status = "pending" if pause else "failed" if error else "delivered"
            self._store.note_webhook(id, {"status": status, "attempts": attempts, "last_error": error}, pause)
            log("webhook", logging.WARNING if error else logging.INFO, run_id=id, attempt=attempts, error=error)
        except RedisError:
            pass  # it is due again when the lease has run out
        finally:
            self._free.release()

    def _send(self, run: StoredRun) -> tuple[str | None, bool]:
        """What went wrong, if anything, and whether this was the last attempt."""
        url = orjson.loads(run.request or b"")["webhook"]
        if objection := self._objection(url):  # the list may have changed since the POST
            return objection, True
        data = run_summary(run, self._root)
        event = {"type": f"run.{run.status}", "timestamp": as_datetime(run.finished), "data": data}
        body, message, now = orjson.dumps(event, option=orjson.OPT_UTC_Z), f"msg_{run.id}", str(int(time.time()))
        signature = hmac.digest(self._secret, f"{message}.{now}.".encode() + body, hashlib.sha256)
        headers = {
            "content-type": "application/json",
            "webhook-id": message,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        try:
            answer = asyncio.run(self._post(httpx.Request("POST", url, content=body, headers=headers)))
        except TimeoutError:
            return f"no answer within {TIMEOUT_SECONDS} s", False
        except httpx.HTTPError as error:
            is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            return "its certificate is not trusted" if is_untrusted else f"no answer ({type(error).__name__})", False
        if answer.is_success:
            return None, True
        return f"the answer had the status {answer.status_code}", answer.status_code == 410

    async def _post(self, request: httpx.Request) -> httpx.Response:
        """httpx's own timeout is for each read, so a receiver that answers byte by byte would never meet it."""
        client = httpx.AsyncClient(verify=self._authorities or True, timeout=None, trust_env=False)
        async with asyncio.timeout(TIMEOUT_SECONDS), client:
            answer = await client.send(request, stream=True)  # so its body is never read
            await answer.aclose()
            return answer


def _authorities(settings: Settings) -> ssl.SSLContext:
    """The public ones, or those of SSL_CERT_FILE, and the operator's own."""
    try:
        context = httpx.create_ssl_context()
        if settings.webhook_ca:
            context.load_verify_locations(settings.webhook_ca.expanduser())
    except OSError as error:
        source = f"--webhook-ca {settings.webhook_ca}" if settings.webhook_ca else "SSL_CERT_FILE"
        raise StartupError(f"{source} must be a file of PEM certificates: {error.strerror}") from None
    return context
