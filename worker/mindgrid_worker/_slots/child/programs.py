"""Finding what to run for a command's first word."""

import os
import re
import shutil
import sys
from pathlib import Path, PurePosixPath

from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.answers import CannotRun
from mindgrid_worker._slots.launch import holds_store_stubs

_MEANS_SOMETHING_TO_CMD = re.compile(r'[&|<>^%!"\r\n]')


def resolve(command: list[str], folder: Path) -> list[str]:
    """The command with its program's full path, after the interpreter if the system will not supply one."""
    word, *arguments = command
    program = _find(word, folder)
    if sys.platform == "win32" and program.suffix.lower() in (".bat", ".cmd"):
        # Windows hands a batch file's arguments to its shell, and no quoting is safe there.
        for argument in filter(_MEANS_SOMETHING_TO_CMD.search, arguments):
            raise BadResult(f"a batch file cannot be given {argument!r} safely; use a template instead")
    interpreter = _interpreter(program) if program.is_relative_to(folder) else []
    return [*interpreter, str(program), *arguments]


def _find(word: str, folder: Path) -> Path:
    local = folder / word  # an absolute path stays as it is
    if sys.platform == "win32":
        for suffix in (".exe", ".bat", ".cmd"):
            if (candidate := Path(f"{local}{suffix}")).is_file():
                return candidate
    if local.is_file():
        if local.is_relative_to(folder) and ".." not in local.parts:
            local.chmod(0o755)  # mail, zip files and Windows all lose this bit
        return local
    if Path(word).is_absolute():
        raise CannotRun(f"there is no program {word}")
    if Path(word).name != word:
        present = ", ".join(sorted(path.name for path in folder.iterdir())[:20])
        raise CannotRun(
            f"there is no program {word} (tried {local}). Check its spelling, and list it under the "
            f"job's files. That folder holds: {present or 'nothing'}",
            everywhere=".." not in local.parts,
        )
    found = shutil.which(word)
    is_real = found is not None and not holds_store_stubs(Path(found).parent)
    if sys.platform == "win32" and word.lower().removesuffix(".exe") == "python3" and not is_real:
        return Path(sys.executable)
    if found:
        return Path(found).absolute()
    raise CannotRun(
        f"there is no program {word!r} among the job's files or on PATH ({os.environ.get('PATH')}). "
        "Check its spelling or install it; a command is a list of words, and no shell reads it"
    )


def _interpreter(program: Path) -> list[str]:
    with program.open("rb") as file:
        start = file.read(512)
    if not start.startswith(b"#!"):
        if program.suffix.lower() == ".py":
            return [sys.executable]
        # As execvp does, and so Dakota: a text file without a first line of its own is a shell script.
        return ["/bin/sh"] if sys.platform != "win32" and b"\0" not in start else []
    words = os.fsdecode(start[2:].partition(b"\n")[0]).split()
    if not words or Path(words[0]).is_file():
        return []
    # The script's author has the interpreter somewhere else, or this is Windows.
    if PurePosixPath(words[0]).name == "env" and len(words) > 1:
        del words[0]
    name = PurePosixPath(words[0]).name
    is_python = name.startswith("python")
    found = sys.executable if is_python and sys.platform == "win32" else shutil.which(name)
    if found is None:
        raise CannotRun(f"{program.name} is a script for {words[0]}, and there is no such program")
    return [found, *words[1:]]
