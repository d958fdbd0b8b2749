"""Which message goes where. A PC's agent evaluates; its Host, in a Ray actor, runs its subpopulations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from mindgrid._protocol.messages import AgentOrder, Evaluated, HostOrder, OwnerSays

Send: TypeAlias = Callable[[list[Any]], None]


@dataclass(frozen=True)
class Router:
    """For one PC. It stands in the PC's own actor or, if the PC dials out, in the master."""

    to_master: Send
    to_agent: Send
    to_host: Send

    def from_master(self, orders: list[Any]) -> None:
        # The agent first, so that it has a job before the Host's first chunk of that job.
        _send(self.to_agent, [order for order in orders if isinstance(order, AgentOrder)])
        _send(self.to_host, [order for order in orders if isinstance(order, HostOrder)])

    def from_agent(self, reports: list[Any]) -> None:
        _send(self.to_master, [report for report in reports if not _is_for_host(report)])
        _send(self.to_host, [report for report in reports if _is_for_host(report)])

    def from_host(self, messages: list[Any]) -> None:
        _send(self.to_agent, [message for message in messages if isinstance(message, AgentOrder)])
        _send(self.to_master, [message for message in messages if not isinstance(message, AgentOrder)])


def _is_for_host(report: object) -> bool:
    """The Host passes the owner's word on, after the last checkpoints that a pause calls for."""
    return isinstance(report, OwnerSays) or (isinstance(report, Evaluated) and report.attempt < 0)


def _send(send: Send, messages: list[Any]) -> None:
    if messages:
        send(messages)
