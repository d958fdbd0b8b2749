"""Writing a job's files so that its scripts run, however they were saved."""

import io
import shutil
import tokenize
from collections.abc import Mapping
from pathlib import Path

from mindgrid._job.contents import ContentStore
from mindgrid._job.files import JobFile, StoredFile
from mindgrid._job.text import decode_text, unicode_text

_LARGEST_SCRIPT = 64 * 2**20


def write_files(folder: Path, files: Mapping[str, JobFile]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        path = folder / name
        content = _as_python(file.content) if path.suffix.lower() == ".py" else file.content
        is_script = _has_shebang(content)
        if is_script or path.suffix.lower() == ".sh":
            content = _as_script(content)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if file.executable or is_script:
            path.chmod(0o755)


def link_files(folder: Path, files: Mapping[str, StoredFile], cache: ContentStore) -> None:
    """No evaluation sees these links: slots work on copies."""
    for name, file in files.items():
        source, path = cache.path(file.sha256), folder / name
        with source.open("rb") as content:
            is_script = _has_shebang(content.read(16))
        if file.size <= _LARGEST_SCRIPT and (is_script or path.suffix.lower() in (".py", ".sh")):
            write_files(folder, {name: JobFile(source.read_bytes(), file.executable)})
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, path)
        if file.executable or is_script:
            path.chmod(0o755)


def _has_shebang(content: bytes) -> bool:
    return decode_text(content[:16]).startswith("#!")


def _as_script(content: bytes) -> bytes:
    """Neither the kernel nor a shell accepts a byte-order mark, UTF-16 or CRLF."""
    text = unicode_text(content)
    if text is not None:
        content = text.encode()
    # The first line decides, so that a self-extracting script keeps its binary part.
    first_line = content.partition(b"\n")[0]
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in first_line else content


def _as_python(content: bytes) -> bytes:
    """Python reads UTF-8, or an encoding that the file declares, and nothing else."""
    try:
        encoding, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        if "\0" not in content.decode(encoding):
            return content
    except (SyntaxError, UnicodeDecodeError, LookupError):
        pass
    return decode_text(content).encode()
