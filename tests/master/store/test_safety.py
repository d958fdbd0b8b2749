import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from harness import require, until
from mindgrid._errors import MindgridError
from mindgrid_master._store import Store
from mindgrid_master._store.backup import back_up
from store_records import add, exported, run_of, update

TESTS = Path(__file__).parents[2]

WRITE_UNTIL_KILLED = """
import itertools, pathlib, sys
from mindgrid_master._store import Store
from store_records import add, run_of, update

store = Store(pathlib.Path(sys.argv[1]))
add(store)
for first in itertools.count(1, 50):
    store.write([update("a", run_of([1.0] * 50, first))])
    print(store.status("a")["evaluations"], flush=True)
"""

FILL_THE_DISK = """
import itertools, pathlib, sqlite3, sys, time
from mindgrid_master._store import Store, StoreFull
from store_records import add, exported, run_of, update

def fill_up():
    with open(folder / "other", "ab", buffering=0) as other:
        try:
            while other.write(bytes(4096)):
                pass
        except OSError:
            pass

folder = pathlib.Path(sys.argv[1])
store = Store(folder)
add(store, "old", run_of([1.0] * 20_000))
add(store, "a")
fill_up()
for first in itertools.count(1, 1000):
    refused = update("a", run_of([1.0] * 1000, first))
    try:
        store.write([refused])
    except StoreFull as error:
        print(error)
        break
assert len(exported(store)) == store.status("a")["evaluations"] == first - 1

store.close()
fill_up()
store = Store(folder)
store.delete_job("old")
while True:
    try:
        store.write([refused])
        break
    except StoreFull:
        time.sleep(0.1)
assert len(exported(store)) == first + 999
store.close()
print(sqlite3.connect(store.path).execute("PRAGMA integrity_check").fetchone()[0])
"""


def is_intact(folder):
    with closing(sqlite3.connect(folder / "mindgrid.db")) as database:
        return database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_second_master_is_refused_until_the_first_has_gone(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(MindgridError, match=r"Another master.*--data-dir"):
        Store(tmp_path)
    Store(tmp_path).close()


def test_a_file_that_is_no_store_is_refused_and_left_alone(tmp_path):
    (tmp_path / "mindgrid.db").write_text("a letter\n" * 200)
    with pytest.raises(MindgridError, match=r"not a database.*backup"):
        Store(tmp_path)
    assert (tmp_path / "mindgrid.db").read_text() == "a letter\n" * 200


def test_a_folder_with_odd_characters_holds_the_store(tmp_path):
    folder = tmp_path / "50% of José's #1 data"
    with closing(Store(folder)) as store:
        add(store)
    back_up(folder, tmp_path / "copy")
    with closing(Store(tmp_path / "copy")) as copy:
        assert copy.unfinished_jobs() == ["a"]


def test_a_commit_waits_for_the_disk(store):
    with store._database.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_all_that_was_reported_outlives_a_kill(tmp_path):
    command = [sys.executable, "-c", WRITE_UNTIL_KILLED, tmp_path]
    with subprocess.Popen(command, cwd=TESTS, stdout=subprocess.PIPE) as writer:
        reported = [int(writer.stdout.readline()) for _ in range(20)]
        writer.kill()
        reported += map(int, writer.stdout.read().split())
    with closing(Store(tmp_path)) as store:
        assert len(exported(store)) == store.status("a")["evaluations"] >= max(reported)
    assert is_intact(tmp_path)


def test_a_full_disk_corrupts_nothing_and_deleting_a_job_makes_room(tmp_path):
    mount = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"', tmp_path]
    can_mount = (
        shutil.which("unshare") and not subprocess.run([*mount, "true"], capture_output=True).returncode
    )
    require(can_mount, "a small file system in a user namespace")
    command = [*mount, sys.executable, "-c", FILL_THE_DISK, tmp_path]
    done = subprocess.run(command, cwd=TESTS, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert "disk is full" in done.stdout
    assert done.stdout.split()[-1] == "ok"


def test_a_backup_made_during_writes_is_a_whole_data_folder(store, tmp_path):
    add(store)
    (tmp_path / "admin.token").write_text("secret")
    stop = threading.Event()

    def keep_writing():
        while not stop.is_set():
            store.write([update("a", run_of([1.0] * 100, store.status("a")["evaluations"] + 1))])

    writer = threading.Thread(target=keep_writing)
    writer.start()
    try:
        until(lambda: store.status("a")["evaluations"] >= 500, 60, "writes")
        back_up(tmp_path, tmp_path / "backups" / "monday")
    finally:
        stop.set()
        writer.join()

    with closing(Store(tmp_path / "backups" / "monday")) as copy:
        assert len(exported(copy)) == copy.status("a")["evaluations"] >= 500
    assert (tmp_path / "backups" / "monday" / "admin.token").read_text() == "secret"
    with pytest.raises(MindgridError, match="already there"):
        back_up(tmp_path, tmp_path / "backups" / "monday")
