"""A slot process: it waits as a spare, takes one job, and evaluates that job's batches until it is ended."""

import faulthandler
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._errors import MindgridError
from mindgrid_worker._slots.channel import Channel
from mindgrid_worker._slots.child import functions, job_object
from mindgrid_worker._slots.child.answers import CannotRun, valid_text
from mindgrid_worker._slots.launch import inherited_socket
from mindgrid_worker._slots.logbook import FILE_NAME, Logbook
from mindgrid_worker._slots.messages import Answer, Batch, Raised, Ready, Recipe, Unable
from mindgrid_worker._slots.priority import give_way


class Objective(Protocol):
    def evaluate(self, rows: Floats, batch: Batch) -> Iterator[list[Answer] | Raised]:
        """The answers of each call, as it returns."""


def serve(channel: Channel, logbook: Logbook) -> None:
    messages = _messages(channel)
    recipe: Recipe = next(messages)
    if recipe.low_priority:
        give_way()
    os.environ["MINDGRID_NODE"] = recipe.node
    objective = _load(recipe, logbook)
    channel.send(Ready())
    batch: Batch
    for batch in messages:
        rows = np.frombuffer(batch.rows).reshape(len(batch.eval_ids), -1).copy()
        _answer(objective.evaluate(rows, batch), len(rows), channel, logbook)


def _messages(channel: Channel) -> Iterator[Any]:
    while True:
        yield from channel.receive()


def _load(recipe: Recipe, logbook: Logbook) -> Objective:
    try:
        if "python" in recipe.objective:
            return functions.python_objective(recipe, logbook)
        if "builtin" in recipe.objective:
            return functions.builtin_objective(recipe, logbook)
        if "expression" in recipe.objective:
            return functions.expression_objective(recipe, logbook)
        from mindgrid_worker._slots.child.command import Command  # late, so that other slots start sooner

        return Command(recipe, logbook)
    except (OSError, MindgridError) as error:
        raise CannotRun(f"cannot prepare the objective: {error}") from None


def _answer(calls: Iterator[list[Answer] | Raised], count: int, channel: Channel, logbook: Logbook) -> None:
    """Usually in one message, at the end. Until then the logbook keeps the answers safe."""
    unsent: list[Answer] = []
    answered = 0
    for answers in calls:
        if isinstance(answers, Raised):
            channel.send(answers._replace(answers=unsent + answers.answers))
            return
        unsent += answers
        answered += len(answers)
        if answered < count and not logbook.append(answers):
            channel.send(unsent)
            logbook.turn_page(answered)
            unsent = []
    channel.send(unsent)


def main() -> None:
    faulthandler.enable()
    # The pool reads this output as UTF-8, and no character may make the user's print() fail.
    sys.stdout = open(1, "w", encoding="utf-8", errors="replace", buffering=1, closefd=False)  # noqa: SIM115
    channel = Channel(inherited_socket())
    if sys.platform == "win32":
        job_object.enter()
    try:
        try:
            serve(channel, Logbook(Path(FILE_NAME)))
        except CannotRun as error:
            channel.send(Unable(valid_text(str(error)), error.everywhere))
            next(_messages(channel))
    except EOFError:
        os._exit(0)  # the pool has gone; the user's threads must not keep this process alive


if __name__ == "__main__":
    main()
