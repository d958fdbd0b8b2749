"""Files that are sent apart from their jobs."""

import hashlib
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mindgrid
from harness import until
from mindgrid._job.contents import ContentStore, Receiver
from mindgrid._job.spec import parse_job
from mindgrid_master._store import sweeper
from mindgrid_master._store.backup import back_up

JOB = {"objective": {"command": ["solver", "in.txt"], "templates": ["in.txt"]}, "bounds": [[0, 1]]}


def digest(content):
    return hashlib.sha256(content).hexdigest()


def framed(*contents):
    return b"".join(f"{digest(each)} {len(each)}\n".encode() + each for each in contents)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.binary(max_size=150), max_size=4), st.integers(1, 100))
def test_a_stream_can_be_cut_anywhere(tmp_path_factory, contents, size):
    store, stream = ContentStore(tmp_path_factory.mktemp("contents")), framed(*contents)
    receiver = Receiver(store)
    for start in range(0, len(stream), size):
        receiver.feed(stream[start : start + size])
    receiver.finish()
    assert {file.name: file.read_bytes() for file in store.folder.iterdir()} == {
        digest(c): c for c in contents
    }


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (framed(b"deck")[:-1] + b"x", "SHA-256"),
        (framed(b"deck")[:-1], "middle"),
        (b"../x 1\nx", "first line"),
    ],
)
def test_a_bad_stream_is_refused_and_leaves_nothing(master, body, words):
    refused = master.http.post("files", content=body)
    assert (refused.status_code, words in refused.text) == (422, True)
    assert not [file for file in master.services.store.contents.folder.glob("*") if file.stat().st_size < 5]


@pytest.mark.parametrize(("name", "words"), [("mesh", "no such file"), ("in.txt", "text or base64")])
def test_a_job_cannot_list_a_hash_that_the_master_lacks_or_must_read(master, name, words):
    files = {"in.txt": "{x0}", name: {"sha256": "0" * 64, "size": 3}}
    refused = master.http.post("jobs", json=JOB | {"files": files})
    assert (refused.status_code, words in refused.text) == (422, True)


def test_a_deck_is_sent_once_backed_up_and_removed_with_its_last_job(master, tmp_path, monkeypatch):
    deck = {"in.txt": b"{x0}", "deck/mesh.bin": os.urandom(2**21), "deck/größe.inc": b"1 2 3 4 5"}
    (tmp_path / "deck").mkdir()
    for name, content in deck.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    store, client = master.services.store, mindgrid.Client(master.url, master.token)
    first = client.submit(JOB | {"files": ["deck"]})
    assert store.load_job(first.id).spec.stored_files().keys() == deck.keys() - {"in.txt"}
    mesh = store.contents.path(digest(deck["deck/mesh.bin"]))
    assert mesh.read_bytes() == deck["deck/mesh.bin"]

    monkeypatch.setattr(Receiver, "feed", None)
    second = client.submit(JOB | {"files": {"in.txt": tmp_path / "in.txt", "m": tmp_path / "deck/mesh.bin"}})
    back_up(master.services.settings.data_dir, tmp_path / "backup")
    assert (tmp_path / "backup" / "files" / mesh.name).read_bytes() == mesh.read_bytes()

    monkeypatch.setattr(sweeper, "UNLISTED_FILE_SECONDS", 0.05)
    first.delete()
    until(lambda: list(store.contents.folder.iterdir()) == [mesh])
    second.delete()
    until(lambda: not mesh.exists())


@pytest.mark.parametrize(
    ("requirement", "words"),
    [
        ("--index-url=http://pc", "on each PC"),
        ("requirements.txt", "list its"),
        ("a-1-py3-none-any.whl", "among"),
    ],
)
def test_a_requirement_is_a_package_or_one_of_the_jobs_wheels(requirement, words):
    with pytest.raises(mindgrid.JobError, match=f"requirements.0.*{words}"):
        parse_job({"objective": {"builtin": "sphere", "dim": 2}, "requirements": [requirement]})
