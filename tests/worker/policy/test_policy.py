"""The rules, against sensors that the tests set: a test machine has no battery or keyboard to speak of."""

import os
import subprocess
import sys
import time
from datetime import datetime, timedelta
from types import SimpleNamespace

import psutil
import pytest

from harness import MINDGRID, until
from mindgrid_worker._policy import idleness, load, policy
from mindgrid_worker._policy.pause import OwnerPause
from mindgrid_worker._policy.settings import PolicySettings, default_slots


class Pc:
    """Four cores, and a clock that moves half a second at each look."""

    def __init__(self, monkeypatch, folder):
        self.folder = folder
        self.now = self.busy = self.own = 0.0
        self.battery = self.desktop_idle = self.terminal_idle = None
        clock = SimpleNamespace(monotonic=lambda: self.now)
        monkeypatch.setattr(policy, "time", clock)
        monkeypatch.setattr(load, "time", clock)
        monkeypatch.setattr(policy, "desktop_idle_seconds", lambda: self.desktop_idle)
        monkeypatch.setattr(policy, "terminal_idle_seconds", lambda: self.terminal_idle)
        monkeypatch.setattr(load, "_busy_seconds", lambda: self.busy)
        monkeypatch.setattr(load, "_tree_seconds", lambda pid: self.own)
        monkeypatch.setattr(psutil, "cpu_count", lambda: 4)
        monkeypatch.setattr(psutil, "sensors_battery", lambda: self.battery)

    def set_rules(self, **rules):
        self.policy = policy.Policy(PolicySettings(**rules), self.folder, os.getpid())

    def after(self, seconds, own_cores=0, other_cores=0):
        for _ in range(round(2 * seconds)):
            self.now += 0.5
            self.own += own_cores / 2
            self.busy += (own_cores + other_cores) / 2
            if self.desktop_idle is not None:
                self.desktop_idle += 0.5
            reason = self.policy.reason()
        return reason


@pytest.fixture
def pc(monkeypatch, tmp_path):
    return Pc(monkeypatch, tmp_path)


def test_only_the_battery_rule_is_on_by_default(pc):
    pc.set_rules()
    pc.desktop_idle = 0
    assert pc.after(2, other_cores=4) is None
    for plugged, reason in [(True, None), (None, None), (False, "on battery")]:
        pc.battery = SimpleNamespace(power_plugged=plugged)
        assert pc.after(0.5) == reason
    pc.set_rules(on_battery=True)
    assert pc.after(0.5) is None and pc.policy.notes() == []


def test_a_sensor_that_fails_stops_nothing(pc, monkeypatch):
    def broken():
        raise RuntimeError("not on this PC")

    pc.set_rules(idle_minutes=1)
    for name in "desktop_idle_seconds", "terminal_idle_seconds":
        monkeypatch.setattr(policy, name, broken)
    monkeypatch.setattr(psutil, "sensors_battery", broken)
    monkeypatch.setattr(load, "_busy_seconds", broken)
    assert pc.after(2) is None
    assert "Idleness is unknown" in pc.policy.notes()[0]


def test_outside_the_hours(pc):
    another_day = f"{datetime.now() + timedelta(days=3):%a}"
    pc.set_rules(hours=another_day)
    assert pc.after(0.5) == f"outside its hours ({another_day})"


def test_work_waits_for_an_idle_keyboard_and_stops_at_a_touch(pc):
    pc.set_rules(idle_minutes=1)
    pc.desktop_idle = 0
    assert "in use" in pc.after(50)
    pc.desktop_idle = 0
    assert "in use" in pc.after(59)
    assert pc.after(2, other_cores=4) is None
    pc.desktop_idle = 0
    assert "in use" in pc.after(1)
    assert pc.policy.notes() == []


def test_with_no_desktop_it_says_so_and_goes_by_terminals_and_load(pc):
    pc.set_rules(idle_minutes=1)
    assert pc.after(2, own_cores=3) is None
    assert "Idleness is unknown" in pc.policy.notes()[0]
    assert "over 25%" in pc.after(1, other_cores=2)
    assert pc.after(11) is None
    pc.terminal_idle = 5
    assert "in use" in pc.after(0.5)
    pc.desktop_idle, pc.terminal_idle = 600, None
    assert pc.after(60) is None and pc.policy.notes() == []


def test_other_programs_stop_work_within_a_second_and_our_own_load_never_does(pc):
    pc.set_rules(max_other_cpu=30)
    assert pc.after(5, own_cores=3, other_cores=1) is None
    pc.own = 0  # a process ended, and its account with it
    assert pc.after(0.5, own_cores=4) is None
    assert pc.after(1) is None
    assert "other programs" in pc.after(1, own_cores=2, other_cores=2)
    assert "other programs" in pc.after(9)
    assert pc.after(2) is None


@pytest.mark.skipif(psutil.Process().nice() in range(1, 21), reason="niced work counts for neither")
def test_real_work_is_counted_as_the_pcs_and_as_ours():
    busy, own = load._busy_seconds(), load._tree_seconds(os.getpid())
    end = time.process_time() + 0.3
    while time.process_time() < end:
        sum(range(100_000))
    assert load._busy_seconds() - busy > 0.1 and load._tree_seconds(os.getpid()) - own > 0.1


@pytest.mark.posix
@pytest.mark.skipif(sys.platform != "linux", reason="the desktops of Linux")
def test_the_linux_desktops_are_asked_in_turn(monkeypatch, tmp_path):
    def program(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    for name, value in {"PATH": str(tmp_path), "DISPLAY": ":9", "DBUS_SESSION_BUS_ADDRESS": "none"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    program("busctl", "exit 1")
    assert idleness.desktop_idle_seconds() is None
    program("xprintidle", "echo 2500")
    assert until(idleness.desktop_idle_seconds) == 2.5
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    assert idleness.desktop_idle_seconds() is None
    program("busctl", "echo t 61000")
    assert until(idleness.desktop_idle_seconds) == 61


@pytest.mark.parametrize(("cores", "slots"), [(1, 1), (2, 2), (3, 2), (16, 15)])
def test_one_core_stays_free_of_more_than_two(monkeypatch, cores, slots):
    monkeypatch.setattr(psutil, "cpu_count", lambda logical=True: cores)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda self: range(64), raising=False)
    assert default_slots() == slots


def test_a_pause_ends_by_itself_and_a_damaged_one_holds(tmp_path):
    pause = OwnerPause(tmp_path)
    pause.begin(3600)
    assert pause.reason().startswith("paused by its owner until")
    pause.begin(-1)
    assert pause.reason() is None
    (tmp_path / "paused-by-owner.json").write_text("")
    assert pause.reason() == "paused by its owner"


@pytest.mark.parametrize(
    ("flags", "words"), [(["--for", "90"], "with its unit"), (["--data-dir", "absent"], "No worker keeps")]
)
def test_a_pause_that_would_do_nothing_is_refused(flags, words, tmp_path):
    command = [*MINDGRID, "owner", "pause", *flags]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 2 and words in result.stderr
