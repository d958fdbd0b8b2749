"""Sends ahead of a job those of its files that it gives by their hashes, unless the master has them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mindgrid._client.connection import Connection
from mindgrid._errors import JobError
from mindgrid._job.contents import stream_of

_HASHES_IN_A_REQUEST = 5000


def upload_files(connection: Connection, job: Mapping[str, Any], path_of: Callable[[str], Path]) -> None:
    """`job` is as the master takes it."""
    files = {name: file for name, file in job["files"].items() if isinstance(file, dict) and "sha256" in file}
    names = {file["sha256"]: name for name, file in files.items()}
    hashes = list(names)
    for start in range(0, len(hashes), _HASHES_IN_A_REQUEST):
        asked = {"sha256": hashes[start : start + _HASHES_IN_A_REQUEST]}
        if missing := connection.post("files/missing", asked)["sha256"]:
            try:
                connection.upload("files", stream_of((each, path_of(names[each])) for each in missing))
            except OSError as error:
                raise JobError(f"files: {error.filename} cannot be read: {error.strerror}") from None
