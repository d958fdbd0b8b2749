"""Gets what a job needs before it can run here: its large files and its packages. Both are cached."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TypeAlias

from mindgrid._errors import MindgridError
from mindgrid._job.contents import ContentStore, Receiver
from mindgrid._job.files import StoredFile
from mindgrid_worker._slots.environments import Environments
from mindgrid_worker._slots.files import link_files
from mindgrid_worker._slots.guardian import remove_folder
from mindgrid_worker._slots.job import OpenJob

# The stream of the files with these hashes. It raises ConnectionError if another try may succeed.
Download: TypeAlias = Callable[[list[str]], Iterator[bytes]]

_HASHES_IN_A_REQUEST = 5000
_RETRY_SECONDS = 2.0


class Supplies:
    """Prepares one job at a time, in a thread of its own."""

    def __init__(self, folder: Path, download: Download, spare_mb: int = 0) -> None:
        self._contents = ContentStore(folder / "files")
        self._environments = Environments(folder / "python")
        self._download = download
        self._spare_bytes = spare_mb * 2**20
        self._jobs: list[OpenJob] = []
        self._thread = ThreadPoolExecutor(1, "mindgrid-supplies")

    def prepare(self, job: OpenJob) -> Future[None]:
        """The future may hold a MindgridError or an OSError. Meanwhile `job.doing` says what goes on."""
        job.doing = "preparing the job"
        self._jobs = [*(each for each in self._jobs if not each.closed.is_set()), job]
        return self._thread.submit(self._prepare, job)

    def close(self) -> None:
        for job in self._jobs:
            job.closed.set()
        self._thread.shutdown()

    def _prepare(self, job: OpenJob) -> None:
        try:
            if stored := job.spec.stored_files():
                size = sum(file.size for file in stored.values())
                job.doing = f"preparing the job: fetching its files ({size / 2**20:,.0f} MB)"
                self._fetch(list(stored.values()), job.closed)
            if job.closed.is_set():
                return
            job.write_files()
            link_files(job.folder, stored, self._contents)
            if requirements := job.spec.requirements:
                job.doing = f"preparing the job: installing {', '.join(requirements)}"[:200]
                job.python = self._environments.python_for(requirements, job.folder, job.closed)
            self._trim()
        finally:
            if job.closed.is_set():
                remove_folder(job.folder)

    def _fetch(self, files: list[StoredFile], cancelled: threading.Event) -> None:
        hashes = {file.sha256 for file in files}
        while not cancelled.is_set():
            if not (missing := [each for each in hashes if self._contents.size(each) is None]):
                return
            try:
                with closing(Receiver(self._contents)) as receiver:
                    for piece in self._download(missing[:_HASHES_IN_A_REQUEST]):
                        if cancelled.is_set():
                            return
                        receiver.feed(piece)
                if not receiver.count:
                    raise MindgridError("the master sent none of the job's files")
            except ConnectionError:
                cancelled.wait(_RETRY_SECONDS)

    def _trim(self) -> None:
        jobs = [job for job in self._jobs if not job.closed.is_set()]
        needed = {file.sha256 for job in jobs for file in job.spec.stored_files().values()}
        self._contents.trim(needed, spare_bytes=self._spare_bytes)
        self._environments.trim({job.python for job in jobs})
