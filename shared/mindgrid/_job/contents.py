"""Files that are known by their SHA-256, so that each is sent and kept once.

On the wire, each is a line with its hash and its size, followed by its bytes.
"""

import hashlib
import os
import re
import tempfile
import time
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from mindgrid._errors import JobError
from mindgrid._job import limits
from mindgrid._private_files import private_folder

_PIECE_BYTES = 2**18
_HEADER = re.compile(rb"([0-9a-f]{64}) ([0-9]{1,12})\r?\n")
_LONGEST_HEADER = 80


def stream_of(files: Iterable[tuple[str, Path]]) -> Iterator[bytes]:
    """Takes each file's hash and path. Small files share a piece."""
    piece = bytearray()
    for digest, path in files:
        with path.open("rb") as file:
            left = os.fstat(file.fileno()).st_size
            piece += f"{digest} {left}\n".encode()
            while block := file.read(min(left, _PIECE_BYTES)):
                left -= len(block)
                piece += block
                if len(piece) >= _PIECE_BYTES:
                    yield bytes(piece)
                    piece.clear()
    yield bytes(piece)


class ContentStore:
    """A folder of whole, checked files. A file's time of access says when it was last wanted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, digest: str) -> Path:
        return self.folder / digest

    def size(self, digest: str) -> int | None:
        """None if it is not here. Otherwise it counts as wanted."""
        try:
            facts = self.path(digest).stat()
            os.utime(self.path(digest), ns=(time.time_ns(), facts.st_mtime_ns))
        except OSError:
            return None
        return facts.st_size

    def trim(self, needed: Container[str], *, spare_bytes: int = 0, spare_seconds: float = 0) -> None:
        """Of those that are not needed, the last wanted stay within `spare_bytes`, and all that are fresh."""
        spare = []
        for path in self.folder.glob("*"):
            with suppress(OSError):
                if path.name not in needed:
                    facts = path.stat()
                    spare.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
        for wanted, size, path in sorted(spare, reverse=True):
            spare_bytes -= size
            if spare_bytes < 0 and time.time() - wanted >= spare_seconds:
                with suppress(OSError):
                    path.unlink()


class Receiver:
    """Takes a stream into a store, piece by piece. Raises JobError for a bad one, and OSError."""

    def __init__(self, store: ContentStore) -> None:
        self.count = 0
        self._store = store
        self._header = b""
        self._draft: IO[bytes] | None = None
        self._digest, self._left, self._hash = "", 0, hashlib.sha256()

    def feed(self, piece: bytes) -> None:
        rest = memoryview(piece)
        while rest:
            if self._draft is None:
                rest = rest[self._read_header(bytes(rest[:_LONGEST_HEADER])) :]
            if self._draft is not None:
                block, rest = rest[: self._left], rest[self._left :]
                self._draft.write(block)
                self._hash.update(block)
                self._left -= len(block)
                if not self._left:
                    self._keep(self._draft)

    def finish(self) -> None:
        if self._draft or self._header:
            raise JobError("The files end in the middle of one. Check the size on its first line.")

    def close(self) -> None:
        """Throws away a file that is not whole."""
        if draft := self._draft:
            self._draft = None
            with suppress(OSError):
                draft.close()
            Path(draft.name).unlink(missing_ok=True)

    def _read_header(self, start: bytes) -> int:
        line, end, _ = start.partition(b"\n")
        self._header += line + end
        if end or len(self._header) > _LONGEST_HEADER:
            found = _HEADER.fullmatch(self._header)
            if not found or int(found[2]) > limits.MAX_ALL_FILES_BYTES:
                raise JobError(
                    "Each file needs a first line with its SHA-256, a space and its size in bytes."
                )
            self._digest, self._left, self._hash = found[1].decode(), int(found[2]), hashlib.sha256()
            self._header = b""
            folder = private_folder(self._store.folder)
            self._draft = tempfile.NamedTemporaryFile(dir=folder, prefix="part-", delete=False)  # noqa: SIM115
        return len(line + end)

    def _keep(self, draft: IO[bytes]) -> None:
        if self._hash.hexdigest() != self._digest:
            raise JobError(
                f"A file does not have its SHA-256, {self._digest}. Did it change while it was sent?"
            )
        draft.flush()
        os.fsync(draft.fileno())
        draft.close()
        if self._store.size(self._digest) is None:  # Windows cannot replace one that is being read
            Path(draft.name).replace(self._store.path(self._digest))
        self.close()
        self.count += 1
