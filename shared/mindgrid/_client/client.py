"""The grid, from Python."""

import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from mindgrid._client.connection import Connection, Unreachable, segment

_ENDED = ("done", "failed", "cancelled")
_PATIENCE_SECONDS = 15 * 60  # long enough for the master's PC to restart
_PAGE = 200


class Client:
    """A connection to a master.

    `url`, `token` and, for a master with TLS, `fingerprint` default to `MINDGRID_URL`, `MINDGRID_TOKEN` and
    `MINDGRID_FINGERPRINT`, and then to those of a master on this PC.
    Bad input raises `JobError`; any other refusal or failure raises `MindgridError`.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, fingerprint: str | None = None
    ) -> None:
        self._connection = Connection(url, token, fingerprint)

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def submit(self, spec_or_path: Mapping[str, Any] | str | os.PathLike[str]) -> "Job":
        """Send a job, or the path of a job file, and return once the master has stored it.

        In a dict, the objective may be a function, and a file may be text, `bytes` or a `Path`.
        Unless `files` is such a table, files are taken from the current folder, as for a job file.
        """
        from mindgrid._client.sendable import sendable

        return self.job(self._connection.post("jobs", sendable(spec_or_path, self._connection))["id"])

    def job(self, id: str) -> "Job":
        """A job that was sent earlier."""
        return Job(self, id)

    def jobs(self) -> list[dict[str, Any]]:
        """The status of every job, newest first."""
        found: dict[str, dict[str, Any]] = {}
        offset = 0
        while page := self._connection.get(f"jobs?limit={_PAGE}&offset={offset}")["items"]:
            found |= {status["id"]: status for status in page}
            offset += len(page)
        return list(found.values())

    def nodes(self) -> list[dict[str, Any]]:
        return list(self._connection.get("nodes"))


class Job:
    """A job on the master. A status is a dict, as `GET /api/v1/jobs/{id}` gives it."""

    def __init__(self, client: Client, id: str) -> None:
        self.id = id
        self._connection = client._connection
        self._path = f"jobs/{segment(id)}"

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def status(self) -> dict[str, Any]:
        return dict(self._connection.get(self._path))

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """The status once the job is done, failed or cancelled.

        Raises `TimeoutError` after `timeout` seconds. It goes on
        waiting while the master restarts, for up to 15 minutes.
        """
        began = time.monotonic()
        for status in follow(self._connection, self._path):
            if status and status["state"] in _ENDED:
                return status
            if timeout is not None and time.monotonic() - began >= timeout:
                break
        state = f"is still {status['state']}" if status else "is on a master that does not answer"
        raise TimeoutError(f"Job {self.id} {state} after {timeout:g} s.")

    def cancel(self) -> dict[str, Any]:
        return dict(self._connection.post(f"{self._path}/cancel"))

    def pause(self) -> dict[str, Any]:
        return dict(self._connection.post(f"{self._path}/pause"))

    def resume(self, max_evaluations: int | None = None) -> dict[str, Any]:
        """Go on after a pause, or after the end if `max_evaluations` is larger than before."""
        from mindgrid._job.fields import plain

        return dict(
            self._connection.post(f"{self._path}/resume", plain({"max_evaluations": max_evaluations}))
        )

    def delete(self) -> None:
        self._connection.delete(self._path)

    def front(self) -> list[dict[str, Any]]:
        """Of a job with `goals`: the feasible evaluations that nothing dominates, best first goal first."""
        items: dict[str, dict[str, Any]] = {}
        offset = 0
        while page := self._connection.get(f"{self._path}/front?offset={offset}")["items"]:
            items |= {repr((item["id"], item["variables"])): item for item in page}
            offset += len(page)
        return list(items.values())

    def fit(self) -> dict[str, Any]:
        """Of a calibration: standard errors, correlations, and the model against the data."""
        return dict(self._connection.get(f"{self._path}/fit"))

    def export(self, path: str | os.PathLike[str]) -> None:
        """Save every evaluation so far as CSV."""
        self._connection.save(f"{self._path}/evaluations.csv", Path(path))


def follow(connection: Connection, path: str) -> Iterator[dict[str, Any] | None]:
    """A job's or a study's status, again and again until it ends. None while the master is away."""
    began = answered = time.monotonic()
    while True:
        try:
            status = connection.get(path)
            answered = time.monotonic()
        except Unreachable:
            if time.monotonic() - answered > _PATIENCE_SECONDS:
                raise
            status = None
        yield status
        if status and status["state"] in _ENDED:
            return
        time.sleep(min(0.5, 0.05 + (time.monotonic() - began) / 20))
