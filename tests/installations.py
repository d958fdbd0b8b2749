"""Other installations of mindgrid, made with no download."""

import re
import site
import subprocess
import sys
import sysconfig
import zipfile
from io import BytesIO
from pathlib import Path


def older_installation(folder, wheel):
    """The Python of a venv that has this wheel's code, slightly changed, and borrows the tests' packages."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    with zipfile.ZipFile(BytesIO(wheel.content)) as archive:
        for name in archive.namelist():
            file = packages / re.sub(r"g[0-9a-f]{10}", "old", name)
            file.parent.mkdir(parents=True, exist_ok=True)
            content = archive.read(name)
            file.write_bytes(re.sub(rb"g[0-9a-f]{10}", b"old", content) if ".dist-info" in name else content)
    with (packages / "mindgrid" / "_errors.py").open("a") as source:
        source.write("# older\n")
    return folder / "bin" / "python"
