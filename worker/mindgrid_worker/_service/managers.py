"""What systemd, launchd and the Task Scheduler each need to be told.

All three run mindgrid as the user who installs it, inside the login session: that needs no
administrator, and only there can a worker tell whether the keyboard is idle.
"""

import getpass
import os
import plistlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import platformdirs

Command = list[str]


class Manager(NamedTuple):
    file: Path
    definition: bytes
    start: list[Command]
    stop: list[Command]  # these fail if it is not installed
    advice: str = ""


def for_this_system(role: str, command: Command, folder: Path) -> Manager:
    """`folder` is for a definition that has no place of its own."""
    path = os.environ.get("PATH", os.defpath)  # so that jobs find the programs that this shell finds
    if sys.platform == "win32":
        user = "\\".join(filter(None, [os.environ.get("USERDOMAIN"), getpass.getuser()]))
        manager = task_scheduler(role, command, user, folder)
    elif sys.platform == "darwin":
        manager = launchd(role, command, path, os.getuid())
    else:
        manager = systemd(role, command, path)
    return manager


def systemd(role: str, command: Command, path: str) -> Manager:
    unit = f"mindgrid-{role}.service"
    words = " ".join(_unit_word(word.replace("$", "$$") if at else word) for at, word in enumerate(command))
    # Between services the kernel shares by these weights, whatever the niceness of their processes.
    weights = "CPUWeight=1\nIOWeight=1\n" if role == "worker" else ""
    definition = f"""\
[Unit]
Description=mindgrid {role}

[Service]
ExecStart={words}
Environment={_unit_word(f"PATH={path}")}
Restart=on-failure
RestartSec=30
RestartPreventExitStatus=2
KillMode=mixed
OOMPolicy=continue
{weights}
[Install]
WantedBy=default.target
"""
    control = ["systemctl", "--user"]
    return Manager(
        platformdirs.user_config_path("systemd") / "user" / unit,
        definition.encode(),
        start=[[*control, "daemon-reload"], [*control, "enable", "--now", unit]],
        stop=[[*control, "disable", "--now", unit]],
        advice="To keep it running while you are logged out: loginctl enable-linger",
    )


def _unit_word(word: str) -> str:
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%")):
        word = word.replace(plain, escaped)
    return f'"{word}"'


def launchd(role: str, command: Command, path: str, user_id: int) -> Manager:
    label, domain = f"mindgrid.{role}", f"gui/{user_id}"
    file = Path.home() / "Library" / "LaunchAgents" / f"{label}.plist"
    definition = {
        "Label": label,
        "ProgramArguments": command,
        "EnvironmentVariables": {"PATH": path},
        "RunAtLoad": True,
        "KeepAlive": {"SuccessfulExit": False},
        "ThrottleInterval": 30,
    }
    return Manager(
        file,
        plistlib.dumps(definition, sort_keys=False),
        start=[["launchctl", "bootstrap", domain, str(file)]],
        stop=[["launchctl", "bootout", f"{domain}/{label}"]],
    )


def task_scheduler(role: str, command: Command, user: str, folder: Path) -> Manager:
    task = f"mindgrid-{role}"
    file = folder / f"{task}.xml"
    # conhost gives Python and Ray a console that has no window. The repetition restarts a task that ended.
    definition = f"""\
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>mindgrid {role}</Description></RegistrationInfo>
  <Triggers>
    <LogonTrigger>
      <Repetition><Interval>PT5M</Interval></Repetition>
      <UserId>{escape(user)}</UserId>
    </LogonTrigger>
  </Triggers>
  <Principals>
    <Principal id="Author">
      <UserId>{escape(user)}</UserId>
      <LogonType>InteractiveToken</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>6</Priority>
  </Settings>
  <Actions Context="Author">
    <Exec>
      <Command>%SystemRoot%\\System32\\conhost.exe</Command>
      <Arguments>--headless {escape(subprocess.list2cmdline(command))}</Arguments>
    </Exec>
  </Actions>
</Task>
"""
    return Manager(
        file,
        definition.encode("utf-16"),  # the one encoding in which schtasks reads every name rightly
        start=[
            ["schtasks", "/Create", "/F", "/TN", task, "/XML", str(file)],
            ["schtasks", "/Run", "/TN", task],
        ],
        stop=[["schtasks", "/End", "/TN", task], ["schtasks", "/Delete", "/F", "/TN", task]],
    )
