"""What every request passes first: who is calling, from where, and how much they may send."""

import asyncio
import logging
import time
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mindgrid_master._api.access import Tokens
from mindgrid_master._api.responses import refusal

log = logging.getLogger(__name__)

GUARDED = ("/api/", "/metrics")
SMALL_BODY_BYTES = 1 << 20  # a route raises this through `request.state.body_limit`
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


class Throttle:
    """Delays the refusals of an address that keeps guessing. A good token is never delayed."""

    FREE_TRIES = 5
    MAX_DELAY = 2.0
    FORGET_SECONDS = 60.0
    MAX_ADDRESSES = 10_000

    def __init__(self) -> None:
        self._failures: dict[str, tuple[int, float]] = {}  # count and time of the last, oldest first

    def delay_after_failure(self, address: str, now: float) -> float:
        count, last = self._failures.pop(address, (0, now))
        count = count + 1 if now - last < self.FORGET_SECONDS else 1
        self._failures[address] = (count, now)
        if len(self._failures) > self.MAX_ADDRESSES:
            del self._failures[next(iter(self._failures))]
        if count == self.FREE_TRIES + 1:
            log.warning("%s keeps sending a wrong token; its refusals are now slowed", address)
        return min(self.MAX_DELAY, 0.25 * max(0, count - self.FREE_TRIES))


class Gate:
    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app = app
        self._tokens = tokens
        self._throttle = Throttle()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        scope.setdefault("state", {})["body_limit"] = SMALL_BODY_BYTES
        exchange = _Exchange(scope, receive, send)
        refused = await self._check(scope) if scope["path"].startswith(GUARDED) else None
        return await (refused or self._app)(scope, exchange.receive, exchange.send)

    async def _check(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if _from_another_site(headers):
            return refusal(403, "A page from another site cannot use this API.")
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not token.strip():
            return refusal(401, "No token. Send the header `Authorization: Bearer TOKEN`.", _CHALLENGE)
        if caller := self._tokens.identify(token.strip()):
            scope["state"]["caller"] = caller
            return None
        address = scope["client"][0] if scope.get("client") else "unknown"
        await asyncio.sleep(self._throttle.delay_after_failure(address, time.monotonic()))
        return refusal(401, "The token is wrong or has been revoked. Ask the master's admin.", _CHALLENGE)


def _from_another_site(headers: Headers) -> bool:
    # Browsers send the first header only to secure addresses, but it stays right behind a proxy.
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    try:
        return "origin" in headers and urlsplit(headers["origin"]).netloc != headers.get("host")
    except ValueError:
        return True


class _Exchange:
    """One request and its response: holds the body to its limit, and adds the safety headers."""

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._state = scope["state"]
        self._receive = receive
        self._send = send
        headers = Headers(scope=scope)
        self._declared = int(headers.get("content-length", 0))
        self._received = 0
        self._unread = self._declared > 0 or "transfer-encoding" in headers
        self._refused = False

    async def receive(self) -> Message:
        self._check_size(self._declared)
        message = await self._receive()
        self._received += len(message.get("body", b""))
        self._unread = message.get("more_body", False)
        self._check_size(self._received)
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self._refused = message["status"] >= 400
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
        elif self._refused and self._unread and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            await self._discard_body()
            message = {"type": "http.response.body"}
        await self._send(message)

    def _check_size(self, size: int) -> None:
        limit = self._state["body_limit"]
        if size > limit:
            raise HTTPException(
                413,
                f"The request is larger than {limit >> 20} MiB. `mindgrid submit` sends large files apart.",
            )

    async def _discard_body(self) -> None:
        """A client that is still sending would otherwise see a broken connection, not the reason."""
        with suppress(TimeoutError):
            async with asyncio.timeout(10):
                while (await asyncio.wait_for(self._receive(), 1)).get("more_body"):
                    pass
