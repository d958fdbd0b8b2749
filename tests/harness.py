"""A real master and real workers, driven as a user would: by the command line and REST."""

import csv
import io
import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

import mindgrid
from mindgrid._tls import client_context

MINDGRID = [sys.executable, "-m", "mindgrid_worker"]
ENDED = ("done", "failed", "cancelled")
PATIENCE = 120  # only a test that fails waits this long


def until(condition, seconds=PATIENCE, what=None):
    """The first true value of `condition()`. A master that does not answer counts as not yet."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(httpx.TransportError):
            if found := condition():
                return found
        if time.monotonic() > deadline:
            pytest.fail(f"no {what or 'success'} in {seconds} s")
        time.sleep(0.1)


def require(available, what):
    """Skip a test that cannot run here, but never in CI."""
    if not available:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def running(processes):
    """Those that have not ended."""
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def python_job(source, bounds, budget, **more):
    """A job whose objective is the function `cost` in `source`."""
    files = {"model.py": source} | more.pop("files", {})
    objective = {"python": "model.py:cost"}
    return {
        "objective": objective,
        "files": files,
        "bounds": bounds,
        "max_evaluations": budget,
        "seed": 1,
    } | more


class Grid:
    """As a context manager it starts the master and `workers` (name: slots), and ends all that it started.

    Processes are known by name, and the master's is "master". Each has the data folder `folder / name`.
    `prefix` is a command that runs another, such as strace; `flags` are added to the command line.
    The workers that are named in `dialling_out` take the HTTPS link.
    """

    def __init__(self, folder, workers=None, dialling_out=()):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.token = secrets.token_hex(24)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.fingerprint = None
        self.processes = {}
        self._first_workers = workers or {}
        self._dialling_out = dialling_out
        self._families = []
        self._http = None

    def __enter__(self):
        try:
            self.start_master(wait=False)
            for name, slots in self._first_workers.items():
                self.start_worker(name, slots, wait=False)
            self.wait_for_master()
            self.wait_for_workers(*self._first_workers)
        except BaseException:
            self.close(show_logs=True)
            raise
        return self

    def __exit__(self, error, *_):
        self.close(show_logs=error is not None)

    def close(self, show_logs=False):
        for name in list(self.processes):
            self.family(name)
        for process in running(self._families):
            with suppress(psutil.NoSuchProcess):
                process.resume()
        for process in running(self.processes.values()):
            process.terminate()
        psutil.wait_procs(self.processes.values(), timeout=20)
        _kill(self._families)
        self.processes.clear()
        if self._http:
            self._http.close()
        for log in sorted(self.folder.glob("*.log")) if show_logs else ():
            print(f"--- {log}\n{log.read_text(errors='replace')[-4000:]}")

    # Processes

    @property
    def environment(self):
        """For commands that are to reach this grid."""
        own = {name: value for name, value in os.environ.items() if not name.startswith("MINDGRID_")}
        pinned = {"MINDGRID_FINGERPRINT": self.fingerprint} if self.fingerprint else {}
        return own | pinned | {
            "MINDGRID_URL": self.url,
            "MINDGRID_TOKEN": self.token,
            "MINDGRID_LOW_PRIORITY": "false",  # or a busy machine would starve the evaluations
            "MINDGRID_ON_BATTERY": "true",
        }  # fmt: skip

    def start_master(self, *flags, wait=True, prefix=(), env=None):
        self._start("master", [*prefix, *MINDGRID, "master", "--port", str(self.port), *flags], env)
        if wait:
            self.wait_for_master()

    def start_worker(self, name, slots=1, *flags, wait=True, prefix=(), env=None, url=None, program=MINDGRID):
        words = ["worker", url or self.url, "--name", name, "--slots", str(slots), *flags]
        words += ["--link", "https"] * (name in self._dialling_out)
        self._start(name, [*prefix, *program, *words], env)
        if wait:
            self.wait_for_workers(name)

    def _start(self, name, words, env):
        command = [*words, "--data-dir", str(self.folder / name)]
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = psutil.Popen(
                command,
                env=self.environment | (env or {}),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def command(self, *words, prefix=(), env=None, cwd=None):
        """Run `mindgrid` against this grid, to its end."""
        return subprocess.run(
            [*prefix, *MINDGRID, *map(str, words)],
            env=self.environment | (env or {}),
            cwd=cwd or self.folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
            check=False,
        )

    def log(self, name):
        """All that it has printed."""
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def family(self, name):
        """The process and its descendants, all of which `close` will end."""
        family = [self.processes[name]]
        with suppress(psutil.NoSuchProcess):
            family += family[0].children(recursive=True)
        self._families += family
        return family

    def stop(self, name):
        """SIGTERM. Returns the processes that it had."""
        family = self.family(name)
        process = self.processes.pop(name)
        process.terminate()
        process.wait(PATIENCE)
        return family

    def kill(self, name):
        """As a power cut would."""
        self.freeze(name)
        _kill(self.family(name))
        self.processes.pop(name).wait(PATIENCE)

    def freeze(self, name):
        for process in self.family(name):
            with suppress(psutil.NoSuchProcess):
                process.suspend()

    def thaw(self, name):
        for process in self.family(name):
            with suppress(psutil.NoSuchProcess):
                process.resume()

    def wait_for_master(self):
        until(
            lambda: self._is_running("master") and self.http.get(f"{self.url}/healthz").is_success,
            what="master",
        )

    def wait_for_workers(self, *names):
        until(lambda: all(map(self._is_running, names)) and self.ready() >= set(names), what=f"ready {names}")

    def _is_running(self, name):
        assert name not in self.processes or self.processes[name].poll() is None, self.log(name)
        return True

    # REST

    @property
    def client(self):
        return mindgrid.Client(self.url, self.token)

    @property
    def http(self):
        """An httpx client with the admin's token. Paths are relative to /api/v1."""
        if self._http is None:
            self._http = httpx.Client(
                base_url=f"{self.url}/api/v1/",
                headers={"Authorization": f"Bearer {self.token}"},
                verify=client_context(self.url, self.fingerprint),
                timeout=60,
                trust_env=False,
            )
        return self._http

    def get(self, path):
        return _checked(self.http.get(path)).json()

    def post(self, path, body=None):
        return _checked(self.http.post(path, json=body)).json()

    def nodes(self):
        return {node["name"]: node for node in self.get("nodes")}

    def ready(self):
        return {name for name, node in self.nodes().items() if node["state"] in ("ready", "busy")}

    def submit(self, job):
        return self.post("jobs", job)["id"]

    def status(self, job_id):
        return self.get(f"jobs/{job_id}")

    def wait(self, job_id, seconds=PATIENCE):
        until(lambda: self.status(job_id)["state"] in ENDED, seconds, "end of the job")
        return self.status(job_id)

    def run(self, job, seconds=PATIENCE):
        return self.wait(self.submit(job), seconds)

    def evaluations(self, job_id):
        text = _checked(self.http.get(f"jobs/{job_id}/evaluations.csv")).content.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text, newline="")))


def _checked(response):
    assert response.is_success, f"{response.status_code} {response.text}"
    return response


def _kill(processes):
    for process in running(processes):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    until(lambda: not running(processes), what="end of the killed processes")
