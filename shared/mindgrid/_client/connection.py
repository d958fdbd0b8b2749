"""Requests to a master, with every failure turned into a message. Paths are relative to /api/v1."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

import httpx

from mindgrid._client.local_master import is_loopback, local_master, usual_data_dir
from mindgrid._errors import JobError, MindgridError
from mindgrid._tls import client_context, tls_mistake

_USUAL_PORT = 8750
DEFAULT_URL = f"http://127.0.0.1:{_USUAL_PORT}"
_READING = httpx.Timeout(30, connect=10)
_CHANGING = httpx.Timeout(600, connect=10)  # a submission may have a large warm start to read first
_Body = bytes | Iterator[bytes] | None


class Unreachable(MindgridError):
    """The master did not answer. It may be restarting."""


class Connection:
    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        fingerprint: str | None = None,
        data_dir: Path | None = None,
    ) -> None:
        """What is not given comes from the environment, and then from the data folder of a master here."""
        local = local_master(data_dir or usual_data_dir())
        if data_dir and not local:
            raise JobError(f"No master has run in {data_dir}, or you may not read it. Check --data-dir.")
        url = url or (None if data_dir else os.environ.get("MINDGRID_URL"))
        address = _address(url or (local.url if local else DEFAULT_URL))
        token = token or os.environ.get("MINDGRID_TOKEN")
        fingerprint = fingerprint or os.environ.get("MINDGRID_FINGERPRINT")
        # The local master's token goes to no other address.
        if local and _same_place(address, _address(local.url)):
            token, fingerprint = token or local.token, fingerprint or local.fingerprint
        self.url = str(address).rstrip("/")
        self._token = _checked(token)
        self._fingerprint = fingerprint
        self._direct = is_loopback(address.host)
        self._http: httpx.Client | None = None

    def close(self) -> None:
        if self._http is not None:
            self._http.close()
            self._http = None

    def get(self, path: str) -> Any:
        return self._json("GET", path)

    def post(self, path: str, body: Any = None) -> Any:
        return self._json("POST", path, None if body is None else json.dumps(body).encode())

    def upload(self, path: str, pieces: Iterator[bytes]) -> None:
        self._json("POST", path, pieces)

    def delete(self, path: str) -> None:
        self._json("DELETE", path)

    def download(self, path: str) -> Iterator[bytes]:
        with self._request("GET", path) as response:
            yield from response.iter_bytes()

    def save(self, path: str, file: Path) -> None:
        """A download that fails leaves `file` as it was."""
        try:
            with _replacing(file) as output:
                output.writelines(self.download(path))
        except OSError as error:
            raise JobError(f"Cannot write {file}: {error.strerror}. Choose another file.") from None

    def _json(self, method: str, path: str, content: _Body = None) -> Any:
        with self._request(method, path, content) as response:
            try:
                return None if response.status_code == 204 else json.loads(response.read())
            except ValueError:
                raise self._not_a_master(response) from None

    @contextmanager
    def _request(self, method: str, path: str, content: _Body = None) -> Iterator[httpx.Response]:
        url, timeout = f"{self.url}/api/v1/{path.lstrip('/')}", _READING if method == "GET" else _CHANGING
        try:
            with self._client().stream(method, url, content=content, timeout=timeout) as reply:
                if not reply.is_success:
                    raise self._refusal(reply)
                yield reply
        except httpx.HTTPError as error:
            raise self._no_answer(error) from None

    def _no_answer(self, error: httpx.HTTPError) -> MindgridError:
        if mistake := tls_mistake(self.url, error):
            return JobError(mistake)
        advice = "Start one with `mindgrid master`, or give its address in MINDGRID_URL."
        if isinstance(error, httpx.RemoteProtocolError | httpx.ReadError) and self.url.startswith("http:"):
            advice = "If it runs with --tls, use https://"
        cause = str(error).rstrip(".") or type(error).__name__
        return Unreachable(f"No answer from the master at {self.url}: {cause}. {advice}")

    def _client(self) -> httpx.Client:
        if self._http is None:
            credentials = {"Authorization": f"Bearer {self._token}"} if self._token else {}
            self._http = httpx.Client(
                headers={"Content-Type": "application/json", **credentials},
                verify=client_context(self.url, self._fingerprint),
                trust_env=not self._direct,  # an office's proxy cannot reach this PC's loopback
            )
        return self._http

    def _refusal(self, response: httpx.Response) -> MindgridError:
        code = response.status_code
        try:
            detail = str(json.loads(response.read())["detail"])
        except (ValueError, KeyError, TypeError):
            return self._not_a_master(response)
        if code == 401 and not self._token:
            return JobError(f"The master at {self.url} needs a token. Put yours in MINDGRID_TOKEN.")
        return (
            JobError(detail) if code < 500 else Unreachable(detail) if code == 503 else MindgridError(detail)
        )

    def _not_a_master(self, response: httpx.Response) -> MindgridError:
        kind = Unreachable if response.status_code in (502, 503, 504) else JobError
        return kind(
            f"{self.url} answered {response.status_code} {response.reason_phrase}, but not as a master "
            "does. Check the address, and if a proxy is in the way, add the master to NO_PROXY."
        )


def segment(name: str) -> str:
    """A user's id or name as one step of a path."""
    if not name.strip("."):
        raise JobError(f"{name!r} is not an id or a name.")
    return quote(name, safe="", errors="replace")


@contextmanager
def _replacing(file: Path) -> Iterator[BinaryIO]:
    if file.exists() and not file.is_file():  # a pipe or a device is written to, never replaced
        with file.open("wb") as output:
            yield output
        return
    file = file.resolve()
    draft = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as output:
            yield output
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _address(url: str) -> httpx.URL:
    """Takes a bare host, `host:port` and the dashboard's link too."""
    text = url.strip().partition("#")[0].rstrip("/").removesuffix("/api/v1")
    try:
        address = httpx.URL(text if "://" in text else f"http://{text}")
        if "://" not in text and ":" not in text:
            address = address.copy_with(port=_USUAL_PORT)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 65536:
            return address
    except (httpx.InvalidURL, ValueError):
        pass
    raise JobError(f"The master's address is {text!r}. It must be like {DEFAULT_URL}.")


def _checked(token: str | None) -> str:
    token = (token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise JobError("The token holds a character that no token has. Copy it again.")
    return token


def _same_place(one: httpx.URL, other: httpx.URL) -> bool:
    same_host = one.host == other.host or {one.host, other.host} == {"localhost", "127.0.0.1"}
    return same_host and (one.scheme, one.port) == (other.scheme, other.port)
