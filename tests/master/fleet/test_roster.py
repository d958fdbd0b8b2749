"""Names, sessions, and the order of what the scheduler is told."""

from functools import partial

from hypothesis import given, settings
from hypothesis import strategies as st

from master.fleet.echo import application
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeJoining, NodeUp
from mindgrid_master._fleet import roster as roster_module
from mindgrid_master._fleet.links import RayLink
from mindgrid_master._fleet.roster import Roster
from mindgrid_worker._ray import stream

ONE, OTHER = "a" * 16, "b" * 16


class Office:
    def __init__(self):
        self.events, self.orders = [], []
        self.roster = Roster(self.events.append)

    def admit(self, obstacle=None, **fields):
        return self.roster.admit(
            application(**fields), "ray", partial(RayLink, tell=self.orders.append), obstacle
        )

    def join(self, **fields):
        session = self.admit(**fields)
        self.roster.from_actor(session.id, b"")
        return session


def test_a_namesake_gets_a_tag_and_both_keep_their_names():
    office = Office()
    assert [office.join(worker=worker).node for worker in (ONE, OTHER, OTHER, ONE)] == [
        "pc",
        "pc-bbbb",
        "pc-bbbb",
        "pc",
    ]


def test_a_name_is_free_once_its_pc_has_left():
    office = Office()
    office.roster.end(office.join(worker=ONE).id, "retired")
    assert office.join(worker=OTHER).node == "pc"


def test_clones_of_one_disk_do_not_push_each_other_out():
    office = Office()
    clones = [office.join(worker=ONE, address=f"10.0.0.{number}") for number in (1, 2, 3)]
    assert [clone.node for clone in clones] == ["pc", "pc-aaaa", "pc-aaaa-2"]
    assert not any(isinstance(event, NodeDown) for event in office.events)


def test_a_worker_that_moves_replaces_itself():
    office = Office()
    old = office.join(worker=ONE, run=ONE, address="10.0.0.1")
    office.events.clear()
    office.join(worker=ONE, run=ONE, address="10.0.0.2")
    office.roster.from_actor(old.id, stream.pack(["late"]))
    assert [(type(event), event.node) for event in office.events] == [
        (kind, "pc") for kind in (NodeDown, NodeJoining, NodeUp)
    ]
    assert office.roster.standing(old.id).state == "ended"


def test_messages_are_sent_only_to_a_node_that_is_up():
    office = Office()
    office.roster.send("pc", ["unknown"])
    session = office.admit()
    office.roster.send("pc", ["early"])
    office.roster.from_actor(session.id, b"")
    office.roster.send("pc", ["in time"])
    office.roster.end(session.id, "gone")
    office.roster.send("pc", ["late"])
    assert [(order.kind, order.data) for order in office.orders] == [
        ("open", b""),
        ("send", stream.pack(["in time"])),
        ("close", b""),
    ]


def test_a_blocked_pc_gets_no_actor_and_keeps_its_reason_when_it_gives_up(monkeypatch):
    office = Office()
    office.admit("port 9761 is blocked")
    assert office.orders == []
    monkeypatch.setattr(roster_module, "JOINING_SILENT_SECONDS", -1)
    office.join(name="well")
    office.roster.end_silent()
    assert [event for event in office.events if isinstance(event, NodeDown)] == [
        NodeDown("pc", "port 9761 is blocked")
    ]


def test_what_cannot_be_read_ends_only_that_session():
    office = Office()
    office.roster.from_actor(office.join().id, stream.pack(["whole"])[:-3] + b"???")
    assert isinstance(office.events[-1], NodeDown)
    assert "cannot read" in office.events[-1].reason


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["admit", "data", "end", "end all"]), st.integers(0, 50))))
def test_deliveries_come_only_from_the_actor_that_is_up(steps):
    office = Office()
    sessions = [office.admit(worker=ONE)]
    for step, number in steps:
        session = sessions[number % len(sessions)]
        if step == "admit":
            sessions.append(office.admit(worker=[ONE, OTHER][number % 2]))
        elif step == "data":
            office.roster.from_actor(session.id, stream.pack([session.id]))
        elif step == "end":
            office.roster.end(session.id, "gone")
        else:
            office.roster.end_all("no head")
    senders = {}
    for event in office.events:
        if isinstance(event, Delivery):
            senders[event.node].update(event.messages)
            assert len(senders[event.node]) == 1
        elif isinstance(event, NodeDown):
            senders.pop(event.node, None)
        else:
            assert event.node not in senders
            if isinstance(event, NodeUp):
                senders[event.node] = set()
