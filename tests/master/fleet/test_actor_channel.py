"""Both ends of the channel, with threads in place of Ray."""

import os
import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import PATIENCE, until
from master.fleet.echo_runner import EchoRunner
from mindgrid_master._fleet.actor_channel import LINGER_SECONDS, MAX_CALLS, ActorChannel
from mindgrid_worker._ray import actor, node, stream
from mindgrid_worker._ray.actor import HostActor, Mailbox
from mindgrid_worker._ray.silence import Silence


class Calls(list):
    """Records calls, which a test then ends in any order."""

    def __call__(self, number, piece):
        assert number == len(self)
        self.append((piece, Future()))
        return self[-1][1]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(st.binary() | st.text() | st.integers())), st.integers(1, 40))
def test_a_stream_can_be_cut_anywhere(batches, size):
    buffer, unpacker, received = bytearray(b"".join(map(stream.pack, batches))), stream.Unpacker(), []
    while piece := stream.take(buffer, size):
        received += unpacker.feed(piece)
    assert received == [message for batch in batches for message in batch]


def test_replies_that_overtake_each_other_are_put_in_order():
    channel = ActorChannel(calls := Calls())
    for piece in b"a", b"b":
        channel.send(piece)
        channel.pump(0)
    calls[1][1].set_result(b"second")
    assert channel.replies(0) == []
    calls[0][1].set_result(b"first")
    assert channel.replies(0) == [b"first", b"second"]


def test_what_is_sent_while_the_channel_is_busy_goes_as_one_batch():
    channel = ActorChannel(calls := Calls())
    for piece in b"a", b"b", b"c", b"d":
        channel.send(piece)
        channel.pump(0)
    assert len(calls) == MAX_CALLS
    calls[0][1].set_result(b"")
    channel.replies(0)
    channel.pump(0)
    assert [piece for piece, _ in calls] == [b"a", b"b", b"cd"]


@pytest.mark.parametrize("answer", [b"answer", b""])
def test_the_next_poll_waits_a_moment_for_the_masters_answer(answer):
    channel = ActorChannel(calls := Calls())
    channel.pump(5)
    calls[0][1].set_result(b"result")
    channel.replies(5)
    channel.pump(5)
    assert (len(calls), channel.due) == (1, 5 + LINGER_SECONDS)
    channel.send(answer)
    channel.pump(5 if answer else channel.due)
    assert [piece for piece, _ in calls] == [b"", answer]


def test_calls_that_start_out_of_turn_deliver_in_turn():
    mailbox = Mailbox(EchoRunner, hold=PATIENCE)
    with ThreadPoolExecutor(3) as pool:
        calls = {n: pool.submit(mailbox.exchange, n, stream.pack([n])) for n in (2, 1, 0)}
        assert stream.Unpacker().feed(b"".join(calls[n].result() for n in range(3))) == [0, 1, 2]


def test_a_held_call_returns_when_it_is_relieved_or_has_news():
    mailbox = Mailbox(EchoRunner, hold=10 * PATIENCE)
    assert mailbox.exchange(0, b"") == b""
    with ThreadPoolExecutor(2) as pool:
        held, relief = (pool.submit(mailbox.exchange, number, b"") for number in (1, 2))
        assert held.result(PATIENCE) == b""
        assert not relief.done()
        mailbox.runner.emit(["news"])
        assert relief.result(PATIENCE) == stream.pack(["news"])


def test_an_actor_that_has_lost_its_master_ends(tmp_path, monkeypatch):
    (tmp_path / node.ACTOR_FILE).write_bytes(pickle.dumps(EchoRunner))
    monkeypatch.setenv(node.FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setattr(actor, "ABANDONED_SECONDS", 0.1)
    ended = threading.Event()
    monkeypatch.setattr(os, "_exit", lambda _: ended.set())
    host = HostActor()
    until(ended.is_set)
    host.exchange(0, b"")
    with pytest.raises(RuntimeError, match="runner has stopped"):
        host.exchange(1, stream.pack(["die"]))


def test_time_in_which_the_listener_slept_is_not_silence():
    times = iter([0, 0.5, 1, 600, 600.5, 601, 601.25])
    silence = Silence(lambda: next(times))
    assert [silence.seconds() for _ in range(4)] == [0.5, 1, 2, 2.5]
    silence.end()
    assert silence.seconds() == 0.25
