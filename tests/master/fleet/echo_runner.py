"""Runners for a real actor. Apart from the rest, so that an actor imports nothing else."""


class EchoRunner:
    def __init__(self, emit):
        self.emit = emit
        self.alive = True

    def deliver(self, messages):
        if messages == ["die"]:
            self.alive = False
        else:
            self.emit(messages)


def broken_runner(emit):
    raise OSError("no room for jobs")
