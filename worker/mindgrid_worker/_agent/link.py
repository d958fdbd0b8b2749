"""The worker's requests to the master."""

from contextlib import suppress
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from mindgrid._errors import JobError, MindgridError
from mindgrid._protocol.joining import (
    Application,
    Farewell,
    Findings,
    Heartbeat,
    Standing,
    Verdict,
    Visit,
)
from mindgrid._tls import causes_of, client_context, tls_mistake
from mindgrid_worker._agent import network
from mindgrid_worker._agent.settings import WorkerSettings

_Answer = TypeVar("_Answer", bound=BaseModel)
_PASTE_AGAIN = "Paste the line that the master printed."


class Unreachable(Exception):
    """The master may well answer later."""

    def __init__(self, reason: str, *, ended: bool = False, starting: bool = False) -> None:
        super().__init__(reason)
        self.ended = ended  # its PC is there, but no master listens
        self.starting = starting  # it listens, but its Ray is not up


class MasterLink:
    """A method raises Unreachable, or MindgridError if trying again would not help."""

    def __init__(self, settings: WorkerSettings) -> None:
        if not settings.url:
            raise JobError(f"The master's URL is missing. {_PASTE_AGAIN}")
        if not settings.token:
            raise JobError(f"MINDGRID_TOKEN is not set. {_PASTE_AGAIN}")
        self.url = settings.url
        self._source = settings.address
        # No proxy: the master must see this PC's own address.
        self._client = httpx.Client(
            base_url=f"{self.url}/api/v1/workers/",
            headers={"Authorization": f"Bearer {settings.token}"},
            trust_env=False,
            transport=httpx.HTTPTransport(
                verify=client_context(self.url, settings.fingerprint),
                local_address=str(self._source) if self._source else None,
            ),
        )

    def close(self) -> None:
        self._client.close()

    def route(self) -> network.Route:
        try:
            return network.find_route(self.url, self._source)
        except OSError as error:
            source = f" from {self._source}" if self._source else ""
            raise Unreachable(f"cannot reach {self.url}{source}: {error.strerror or error}") from None

    def check(self, visit: Visit) -> Findings:
        return self._ask("check", visit, Findings, seconds=10)

    def join(self, application: Application) -> Verdict:
        return self._ask("join", application, Verdict, seconds=10)

    def heartbeat(self, session: str) -> Standing:
        return self._ask("heartbeat", Heartbeat(session=session), Standing, seconds=4)

    def leave(self, session: str, reason: str) -> None:
        with suppress(Unreachable, MindgridError):
            self._ask("leave", Farewell(session=session, reason=reason[:500]), Standing, seconds=1.5)

    def _ask(self, path: str, question: BaseModel, answer: type[_Answer], seconds: float) -> _Answer:
        try:
            response = self._client.post(path, json=question.model_dump(mode="json"), timeout=seconds)
        except httpx.HTTPError as error:
            raise self._explain(error) from None
        if response.status_code in (401, 403):
            raise JobError(f"The master refuses MINDGRID_TOKEN: {_detail(response)} {_PASTE_AGAIN}")
        if response.status_code == 429 or response.is_server_error:
            raise Unreachable(
                f"{self.url} answers: {_detail(response)}", starting="Retry-After" in response.headers
            )
        try:
            return answer.model_validate_json(response.content)
        except ValidationError:
            raise MindgridError(
                f"{self.url} does not answer as a master would: {_detail(response)} {_PASTE_AGAIN}"
            ) from None

    def _explain(self, error: httpx.HTTPError) -> Exception:
        if mistake := tls_mistake(self.url, error):
            return MindgridError(mistake)
        reason = f"no answer from {self.url}: {error or type(error).__name__}"
        if isinstance(error, httpx.RemoteProtocolError) and self.url.startswith("http:"):
            reason += " If the master runs with --tls, use https://"
        refused = any(isinstance(cause, ConnectionRefusedError) for cause in causes_of(error))
        return Unreachable(reason, ended=refused)


def _detail(response: httpx.Response) -> str:
    try:
        detail = str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"{response.status_code} {response.reason_phrase}"
    return detail.rstrip(".") + "."
