"""What the master makes of the bytes that a PC posts."""

import pickle
from functools import partial

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from master.fleet.echo import application
from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job
from mindgrid._protocol import wire
from mindgrid._protocol.messages import (
    AgentOrder,
    CannotRun,
    Checkpoint,
    Evaluate,
    Evaluated,
    OpenJob,
    OwnerSays,
)
from mindgrid_master._data.node_events import Delivery, NodeDown
from mindgrid_master._fleet.links import HttpsLink, OrderPacker, RayLink
from mindgrid_master._fleet.roster import Roster

GOOD = Outcome("ok", 1.5, 2.0, {"mass": 3.0, "note": "ü", "curve": [1.0, 2.0]}, None, None, b"zip")


class Pc:
    """It has been asked for one point of two variables."""

    def __init__(self):
        self.events, self.offset = [], 0
        self.roster = roster = Roster(self.events.append)
        actor = RayLink("master", lambda order: None)
        self.session = roster.admit(
            application(),
            "https",
            lambda id: HttpsLink(id, partial(roster.deliver, id), actor, wire.pack),
            None,
        )
        self.post(wire.pack(OwnerSays(None, [])))
        spec = parse_job({"objective": {"builtin": "sphere", "dim": 2}})
        roster.send("pc", [OpenJob("job", spec), Evaluate(5, "job", 1, np.zeros((1, 2)))])
        self.events.clear()

    def post(self, body, length=None):
        piece = (length or len(body)).to_bytes(4) + body
        self.roster.from_pc(self.session.id, self.offset, piece)
        self.offset += len(piece)
        return self.events


def test_a_result_arrives_whole_and_once():
    pc = Pc()
    result = Evaluated("job", 5, [GOOD])
    pc.post(wire.pack(result))
    assert pc.post(wire.pack(result)) == [Delivery("pc", [result])]


@pytest.mark.parametrize(
    "outcomes",
    [
        [],
        [GOOD, GOOD],
        [GOOD._replace(value=None)],
        [GOOD._replace(value=float("nan"))],
        [GOOD._replace(seconds=-1.0)],
        [GOOD._replace(status="fine")],
        [GOOD._replace(gradient=np.zeros(3))],
        [GOOD._replace(outputs={"mass": {"a": 1}})],
    ],
)
def test_a_result_that_does_not_fit_takes_the_pc_off_that_job_alone(outcomes):
    [delivery] = Pc().post(wire.pack(Evaluated("job", 5, outcomes)))
    [report] = delivery.messages
    assert (type(report), report.job, report.everywhere) == (CannotRun, "job", False)


@pytest.mark.parametrize(
    ("body", "length"),
    [
        (pickle.dumps([OwnerSays(None, [])]), None),
        (wire.pack(Checkpoint("job", 1, b"", {}, None, True)), None),
        (wire.pack(OwnerSays("x" * 200_000, [])), None),
        (msgpack.packb(["Evaluated", {"job": "job", "outcomes": [[None] * 100_000] * 30}]), None),
        (b"", wire.MAX_REPORT_BYTES + 1),
    ],
    ids=["a pickle", "a checkpoint", "long words", "too many items", "too many bytes"],
)
def test_what_no_worker_sends_ends_the_session(body, length):
    [event] = Pc().post(body, length)
    assert isinstance(event, NodeDown)
    assert "cannot read" in event.reason


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 200), st.binary(max_size=4), st.integers(0, 4))
def test_no_damage_to_a_result_gets_past_the_link_as_an_error(place, damage, cut):
    body = wire.pack(Evaluated("job", 5, [GOOD._replace(gradient=np.ones(2))]))
    place %= len(body)
    for event in Pc().post(body[:place] + damage + body[place + cut :]):
        assert isinstance(event, NodeDown) or isinstance(event.messages[0], Evaluated | CannotRun)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=30), max_size=6), st.randoms(use_true_random=False))
def test_a_stream_survives_pieces_that_are_cut_lost_or_repeated(bodies, random):
    outbox, inbox, received, acknowledged = wire.Outbox(), wire.Inbox(100), [], 0
    for body in bodies:
        outbox.put(body)
    for turn in range(400):
        piece = outbox.piece(acknowledged)[: random.randint(1, 20) if turn < 20 else None]
        fate = random.choice(["lost", "answer lost", "fine"]) if turn < 20 else "fine"
        if fate != "lost":
            received += inbox.feed(acknowledged, piece)
        acknowledged += len(piece) * (fate == "fine")
        if not piece:
            break
    assert received == bodies


def test_a_job_crosses_whole_is_packed_once_and_is_refused_by_a_worker_too_old_for_it():
    spec = parse_job({"objective": {"builtin": "rastrigin", "dim": 3}, "constraints": ["x0 < x1"], "seed": 0})
    pack = OrderPacker()
    body = pack(OpenJob("job", spec))
    assert pack(OpenJob("job", spec)) is body
    assert wire.unpack(body, AgentOrder).spec.model_dump() == spec.model_dump()
    refusal = wire.unpack(body.replace(b"seed", b"news"), AgentOrder)
    assert isinstance(refusal, CannotRun)
    assert "Update this PC" in refusal.reason
