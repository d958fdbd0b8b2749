"""The worker's requests to the master."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from mindgrid._errors import JobError, MindgridError
from mindgrid._protocol.joining import (
    HOLD_SECONDS,
    Admission,
    Application,
    Farewell,
    Findings,
    Heartbeat,
    Release,
    Standing,
    Verdict,
    Visit,
)
from mindgrid._tls import causes_of, client_context, tls_mistake
from mindgrid_worker._links import network
from mindgrid_worker._settings import WorkerSettings

_Answer = TypeVar("_Answer", bound=BaseModel)
_PASTE_AGAIN = "Paste the line that the master printed."
_LOCAL_NETWORK = ". Allow Python in System Settings > Privacy & Security > Local Network."
_TRANSFER_SECONDS = 30.0  # with no byte sent or received


class Unreachable(ConnectionError):
    """The master may well answer later."""

    def __init__(self, reason: str, *, ended: bool = False, starting: bool = False) -> None:
        super().__init__(reason)
        self.ended = ended  # its PC is there, but no master listens
        self.starting = starting  # it listens, but its Ray is not up


class Forbidden(JobError):
    """The token is good, but its role does not allow this."""


class MasterRequests:
    """A method raises Unreachable, or MindgridError if trying again would not help. For any thread."""

    def __init__(self, settings: WorkerSettings) -> None:
        if not settings.url:
            raise JobError(f"The master's URL is missing. {_PASTE_AGAIN}")
        if not settings.token:
            raise JobError(f"MINDGRID_TOKEN is not set. {_PASTE_AGAIN}")
        self.url = settings.url
        self._settings = settings
        self._proxy: str | None = None
        self._clients: dict[str | None, httpx.Client] = {self._proxy: self._new_client()}

    def close(self) -> None:
        for client in self._clients.values():
            client.close()

    def route(self) -> network.Route:
        """Finds the way to the master, which later requests then take."""
        address = self._settings.address
        try:
            route = network.find_route(self.url, address)
        except OSError as error:
            source = f" from {address}" if address else ""
            hint = _LOCAL_NETWORK if sys.platform == "darwin" and error.errno == errno.EHOSTUNREACH else ""
            raise Unreachable(f"cannot reach {self.url}{source}: {error.strerror or error}{hint}") from None
        if route.proxy not in self._clients:
            self._clients[route.proxy] = self._new_client(route.proxy)
        self._proxy = route.proxy
        return route

    def check(self, visit: Visit) -> Findings:
        return self._ask("check", visit, Findings, seconds=10)

    def join(self, application: Application) -> Verdict:
        return self._ask("join", application, Verdict, seconds=10)

    def release(self) -> Release:
        return self._ask("release", None, Release, seconds=30)

    def dial_out(self, application: Application) -> Admission:
        return self._ask("dial-out", application, Admission, seconds=10)

    def heartbeat(self, session: str) -> Standing:
        return self._ask("heartbeat", Heartbeat(session=session), Standing, seconds=4)

    def leave(self, session: str, reason: str) -> None:
        with suppress(Unreachable, MindgridError):
            self._ask("leave", Farewell(session=session, reason=reason[:500]), Standing, seconds=1.5)

    def orders(self, session: str, offset: int) -> bytes:
        """The next piece of the session's orders. The master waits a while for there to be any."""
        with self._request("POST", f"orders/{session}/{offset}", HOLD_SECONDS + 10) as response:
            return response.read()

    def report(self, session: str, offset: int, piece: bytes) -> None:
        with self._request(
            "POST", f"reports/{session}/{offset}", _TRANSFER_SECONDS, content=piece
        ) as response:
            response.read()

    def files(self, hashes: list[str]) -> Iterator[bytes]:
        with self._request("POST", "files", _TRANSFER_SECONDS, json={"sha256": hashes}) as response:
            yield from response.iter_bytes()

    def wheel(self, path: str) -> bytes:
        with self._request("GET", f"{self.url}{path}", _TRANSFER_SECONDS) as response:
            return response.read()

    def _new_client(self, proxy: str | None = None) -> httpx.Client:
        settings = self._settings
        return httpx.Client(
            base_url=f"{self.url}/api/v1/workers/",
            headers={"Authorization": f"Bearer {settings.token}"},
            trust_env=False,
            transport=httpx.HTTPTransport(
                verify=client_context(self.url, settings.fingerprint),
                local_address=str(settings.address) if settings.address else None,
                proxy=proxy,
            ),
        )

    def _ask(self, path: str, question: BaseModel | None, answer: type[_Answer], seconds: float) -> _Answer:
        body = question.model_dump(mode="json") if question else None
        with self._request("POST", path, seconds, json=body) as response:
            try:
                return answer.model_validate_json(response.read())
            except ValidationError:
                raise self._not_a_master(response) from None

    @contextmanager
    def _request(self, method: str, path: str, seconds: float, **body: Any) -> Iterator[httpx.Response]:
        try:
            with self._clients[self._proxy].stream(method, path, timeout=seconds, **body) as response:
                if not response.is_success:
                    response.read()
                    raise self._refusal(response)
                yield response
        except httpx.HTTPError as error:
            raise self._explain(error) from None

    def _refusal(self, response: httpx.Response) -> Exception:
        code, detail = response.status_code, _detail(response)
        if code == 429 or response.is_server_error:
            words = detail or f"{code} {response.reason_phrase}."
            return Unreachable(f"{self.url} answers: {words}", starting="Retry-After" in response.headers)
        if detail and code in (401, 403):
            kind = Forbidden if code == 403 else JobError
            return kind(f"The master refuses MINDGRID_TOKEN: {detail} {_PASTE_AGAIN}")
        return MindgridError(detail) if detail and code in (409, 410) else self._not_a_master(response)

    def _not_a_master(self, response: httpx.Response) -> Exception:
        words = _detail(response) or f"{response.status_code} {response.reason_phrase}."
        if self._proxy:  # it is tried whenever the master is away, so its refusal is never final
            return Unreachable(f"no direct answer from {self.url}, and this PC's proxy answers: {words}")
        return MindgridError(f"{self.url} does not answer as a master would: {words} {_PASTE_AGAIN}")

    def _explain(self, error: httpx.HTTPError) -> Exception:
        if mistake := tls_mistake(self.url, error):
            return Unreachable(mistake) if self._proxy else MindgridError(mistake)
        way = " through this PC's proxy" if self._proxy else ""
        reason = f"no answer from {self.url}{way}: {error or type(error).__name__}"
        if isinstance(error, httpx.RemoteProtocolError) and self.url.startswith("http:"):
            reason += " If the master runs with --tls, use https://"
        refused = any(isinstance(cause, ConnectionRefusedError) for cause in causes_of(error))
        return Unreachable(reason, ended=refused)


def _detail(response: httpx.Response) -> str | None:
    """The master's own words, if that is what they are."""
    try:
        return str(response.json()["detail"]).rstrip(".") + "."
    except (ValueError, KeyError, TypeError):
        return None
