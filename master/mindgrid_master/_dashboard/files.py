"""Where the dashboard's files lie: its own, and those that installed packages ship."""

from importlib.util import find_spec
from pathlib import Path

from mindgrid._errors import MindgridError

STATIC = Path(__file__).parent / "static"

# By file name: the package that ships it, and the folder inside that package.
LIBRARIES = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}


def library_file(name: str) -> Path:
    """Find one of LIBRARIES without importing its package, which is slow."""
    package, folder = LIBRARIES[name]
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise MindgridError(f"The dashboard needs the package {package}; install mindgrid again.")
    return Path(spec.origin).parent / folder / name
