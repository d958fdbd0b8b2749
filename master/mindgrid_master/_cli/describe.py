"""A job's status in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import typer

from mindgrid_worker._cli.output import FAILED, duration, print_json, say, show_table, warn

Status = Mapping[str, Any]

MOST_VARIABLES_SHOWN = 60
_STOP_REASONS = {
    "max_evaluations": "the budget is spent",
    "max_seconds": "the time is up",
    "target": "the target was reached",
    "exhausted": "every possible point was tried",
    "stagnation": "the search stopped improving",
    "no_feasible_point": "no feasible point was found",
}


def show_status(status: Status, as_json: bool) -> None:
    if as_json:
        print_json(status)
        return
    reason = _STOP_REASONS.get(status["stop_reason"])
    say(f"{status['name']} ({status['id']}): {status['state']}{f', {reason}' if reason else ''}")
    if status["message"]:
        say(status["message"])
    say()
    show_table([], _facts(status))
    if best := status["best"]:
        _show_values("Variable", best["variables"])
        _show_values("Output", best["outputs"])
    _show_nodes(status["nodes"], status["error"] or "")
    if status["error"]:
        say(f"\n{status['error']}")
    elif status["failures"]:
        last = status["failures"][-1]
        say(f"\nLast failure (evaluation {last['evaluation']} on {last['node']}):\n{last['error']}")


def conclude(status: Status, as_json: bool) -> None:
    """Show a job that has ended, and exit with 1 unless it is done."""
    show_status(status, as_json)
    if status["state"] != "done":
        if as_json:
            warn(status["error"] or f"The job was {status['state']}.")
        raise typer.Exit(FAILED)


def shown_value(value: Any, digits: int = 6) -> str:
    if isinstance(value, list):
        return f"{len(value):,} numbers from {min(value):.{digits}g} to {max(value):.{digits}g}"
    return "-" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def margin_rows(margins: Sequence[Mapping[str, Any]]) -> list[tuple[str, str, str]]:
    """The broken ones first, if there are too many to show."""
    if len(margins) > MOST_VARIABLES_SHOWN:
        margins = sorted(margins, key=lambda each: each["met"])[:MOST_VARIABLES_SHOWN]
    return [
        (f"{each['quantity']} {each['relation']} {each['bound']}", shown_value(each["value"]), _margin(each))
        for each in margins
    ]


def _margin(each: Mapping[str, Any]) -> str:
    if each["margin"] is None:
        return "met" if each["met"] else "broken: it is not defined here"
    share = f" ({100 * abs(each['margin'] / each['limit']):.3g}%)" if each["limit"] else ""
    return f"{'' if each['met'] else 'broken by '}{abs(each['margin']):.3g}{share}"


def best_value(status: Status) -> str:
    best = status["best"]
    if not best:
        return "-"
    value = "none" if best["value"] is None else f"{best['value']:.10g}"
    return value if best["feasible"] else f"{value} (infeasible)"


def evaluations(status: Status) -> str:
    budget = status["max_evaluations"]
    return f"{status['evaluations']:,}{f' of {budget:,}' if budget else ''}"


def _facts(status: Status) -> list[tuple[str, str]]:
    facts = [("Best value", best_value(status))]
    best, speedup = status["best"] or {}, status["speedup"]
    if best.get("repeats") and best.get("spread") is not None:
        facts.append(("Spread", f"{best['spread']:.3g} (the value is the mean of {best['repeats']} repeats)"))
    if best.get("violation"):
        facts.append(("Violation", f"{best['violation']:.6g}; no feasible point, and this is the least"))
    failed = f", {status['failed_evaluations']:,} failed" if status["failed_evaluations"] else ""
    facts.append(("Evaluations", evaluations(status) + failed))
    left = f", about {duration(status['remaining_seconds'])} left" if status["remaining_seconds"] else ""
    facts.append(("Time", duration(status["elapsed_seconds"]) + left))
    if speedup["ideal"]:
        facts.append(("Speedup", f"{speedup['achieved']:.2f} of an ideal {speedup['ideal']:.2f}"))
    facts.append(("Algorithm", f"{status['algorithm']}, seed {status['seed']}"))
    return facts


def _show_values(kind: str, values: Mapping[str, Any]) -> None:
    if values:
        say()
        # In full, so that a value that is copied gives the same result.
        show_table([kind, "Value"], [(name, str(v)) for name, v in values.items()][:MOST_VARIABLES_SHOWN])
        if len(values) > MOST_VARIABLES_SHOWN:
            say(f"... and {len(values) - MOST_VARIABLES_SHOWN} more; --json gives them all")


def _show_nodes(nodes: list[Mapping[str, Any]], error: str) -> None:
    if len(nodes) > 1:
        say()
        rows = [(node["name"], f"{node['evaluations']:,}", f"{node['speed']:.2f}") for node in nodes]
        show_table(["Node", "Evaluations", "Speed"], rows)
    for node in nodes:
        if node["excluded"] and node["excluded"] not in error:
            say(f"{node['name']} is left out: {node['excluded']}")
