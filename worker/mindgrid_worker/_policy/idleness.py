"""How long ago somebody last used this PC's keyboard or mouse."""

import ctypes
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil


def desktop_idle_seconds() -> float | None:
    """None if this process can see no desktop session."""
    for source in _SOURCES:
        if (seconds := source()) is not None:
            return seconds
    return None


def terminal_idle_seconds() -> float | None:
    """Since the last key on a console or in a remote login; None if there is none."""
    keystrokes = []
    for user in psutil.users():
        if user.terminal:
            with suppress(OSError):
                keystrokes.append(Path("/dev", user.terminal).stat().st_atime)
    return max(0.0, time.time() - max(keystrokes)) if keystrokes else None


def _ask(command: list[str], pattern: str, per_second: float) -> float | None:
    try:
        answer = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=1, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    found = re.search(pattern, answer.stdout.decode(errors="replace"))
    return int(found[1]) / per_second if found else None


_SOURCES: list[Callable[[], float | None]]

if sys.platform == "win32":
    from ctypes import wintypes

    class _LastInput(ctypes.Structure):
        _fields_ = (("size", wintypes.UINT), ("tick", wintypes.DWORD))

    def _windows() -> float | None:
        kernel, session = ctypes.windll.kernel32, wintypes.DWORD()
        kernel.ProcessIdToSessionId(os.getpid(), ctypes.byref(session))
        last = _LastInput(ctypes.sizeof(_LastInput))
        # Session 0 holds the services: it gets no input, so it would always look idle.
        if session.value == 0 or not ctypes.windll.user32.GetLastInputInfo(ctypes.byref(last)):
            return None
        return float((kernel.GetTickCount() - last.tick) % 2**32) / 1000

    _SOURCES = [_windows]

elif sys.platform == "darwin":

    def _macos() -> float | None:
        return _ask(["/usr/sbin/ioreg", "-r", "-d", "1", "-c", "IOHIDSystem"], r'"HIDIdleTime" = (\d+)', 1e9)

    _SOURCES = [_macos]

else:

    def _gnome() -> float | None:
        if not os.environ.get("DBUS_SESSION_BUS_ADDRESS"):
            return None
        monitor = "org.gnome.Mutter.IdleMonitor"
        call = [monitor, "/org/gnome/Mutter/IdleMonitor/Core", monitor, "GetIdletime"]
        return _ask(["busctl", "--user", "call", *call], r"^t (\d+)", 1e3)

    def _x11() -> float | None:
        # Under Wayland the X server sees only the input of X programs.
        if not os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
            return None
        return _ask(["xprintidle"], r"^(\d+)", 1e3)

    _SOURCES = [_gnome, _x11]
