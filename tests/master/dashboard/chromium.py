"""An installed Chromium that contacts no outside host."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

SETTING = "MINDGRID_TEST_BROWSER"
NAMES = ["chromium", "chromium-browser", "google-chrome", "chrome", "msedge"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
ALL_CHARTS_DRAWN = """() => {
    const charts = [...document.querySelectorAll("mindgrid-chart")];
    return charts.length > 0 && charts.every((chart) => chart.querySelector(".cartesianlayer .trace"));
}"""


def find_chromium():
    names = [os.environ[SETTING]] if os.environ.get(SETTING) else NAMES
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def running_chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
