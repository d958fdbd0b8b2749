"""The process of a Ray node. It starts Ray, and then does what its plan says."""

import os
import pickle
import threading
import traceback
from pathlib import Path
from typing import NoReturn

import psutil

from mindgrid._errors import MindgridError
from mindgrid_worker._ray import keeper, private
from mindgrid_worker._ray.node import FOLDER_VARIABLE, PLAN_FILE, REFUSAL_FILE, Plan, Started


def main() -> NoReturn:
    folder = Path(os.environ[FOLDER_VARIABLE])
    plan: Plan = pickle.loads((folder / PLAN_FILE).read_bytes())
    pipes = _take_pipes()
    keeper.adopt_orphans()
    daemons: list[psutil.Process] = []
    threading.Thread(target=keeper.keep, args=(plan.owner, folder, daemons), daemon=True).start()

    def watch(daemon: int) -> None:
        daemons.append(psutil.Process(daemon))

    def hand_over(head: str) -> NoReturn:
        plan.then(Started(head, plan.address, folder, plan.owner, *pipes))

    try:
        private.start_node(plan.address, folder, plan.flags, watch, hand_over)
    except MindgridError as refusal:
        (folder / REFUSAL_FILE).write_text(str(refusal), "utf-8")
    except Exception:
        traceback.print_exc()
    finally:
        keeper.end_node(plan.owner, folder)


def _take_pipes() -> tuple[int, int]:
    """Move the pipes to the owner out of the way of whatever Ray reads and prints."""
    pipes = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


if __name__ == "__main__":
    main()
