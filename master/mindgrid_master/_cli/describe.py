"""A job's status in words."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from mindgrid._errors import MindgridError
from mindgrid_master._cli.connection import job_path
from mindgrid_worker._cli.output import FAILED, duration, print_json, say, show_table, warn

if TYPE_CHECKING:
    from mindgrid._client.connection import Connection

Status = Mapping[str, Any]

MOST_VARIABLES_SHOWN = 60
_FRONT_ROWS, _FRONT_VARIABLES, _CORRELATIONS = 13, 6, 6
_STOP_REASONS = {
    "max_evaluations": "the budget is spent",
    "max_seconds": "the time is up",
    "target": "the target was reached",
    "exhausted": "every possible point was tried",
    "stagnation": "the search stopped improving",
    "no_feasible_point": "no feasible point was found",
}


def show_status(master: "Connection", status: Status, as_json: bool) -> None:
    if as_json:
        print_json(status)
        return
    is_swept = status["algorithm"] == "sweep" and status["stop_reason"] == "exhausted"
    reason = "every point was run" if is_swept else _STOP_REASONS.get(status["stop_reason"])
    say(f"{status['name']} ({status['id']}): {status['state']}{f', {reason}' if reason else ''}")
    if status["message"]:
        say(status["message"])
    say()
    answer, best = _part(master, status, "answer"), status["best"]
    fit = _part(master, status, "fit") if best and "residuals" in best["outputs"] else {}
    show_table([], [*_result(status, answer, fit), *_facts(status)])
    if _has_front(status):
        _show_front(status["front"], best, answer.get("units", {}))
        answer = {**answer, "outlook": _part(master, status, "tradeoff").get("outlook")}
    if best:
        _show_design(best, answer, fit)
    _show_nodes(status["nodes"], status["error"] or "")
    if status["error"]:
        say(f"\n{status['error']}")
    elif status["failures"]:
        last = status["failures"][-1]
        say(f"\nLast failure (evaluation {last['evaluation']} on {last['node']}):\n{last['error']}")


def conclude(master: "Connection", status: Status, as_json: bool) -> None:
    """Show a job that has ended, and exit with 1 unless it is done."""
    show_status(master, status, as_json)
    if status["state"] != "done":
        if as_json:
            warn(status["error"] or f"The job was {status['state']}.")
        raise typer.Exit(FAILED)


def shown_value(value: Any, digits: int = 6) -> str:
    if isinstance(value, list):
        return f"{len(value):,} numbers from {min(value):.{digits}g} to {max(value):.{digits}g}"
    return "-" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def margin_rows(margins: Sequence[Status], units: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """The broken ones first, if there are too many to show."""
    if len(margins) > MOST_VARIABLES_SHOWN:
        margins = sorted(margins, key=lambda each: each["met"])[:MOST_VARIABLES_SHOWN]
    return [
        (
            f"{each['quantity']} {each['relation']} {each['bound']}",
            _with_unit(each["value"], units.get(each["quantity"])),
            _margin(each),
        )
        for each in margins
    ]


def _margin(each: Mapping[str, Any]) -> str:
    if each["margin"] is None:
        return "met" if each["met"] else "broken: it is not defined here"
    share = f" ({100 * abs(each['margin'] / each['limit']):.3g}%)" if each["limit"] else ""
    return f"{'' if each['met'] else 'broken by '}{abs(each['margin']):.3g}{share}"


def best_value(status: Status) -> str:
    best = status["best"]
    if _has_front(status):
        return f"{status['front']['size']:,} on the front"
    if not best:
        return "-"
    value = "none" if best["value"] is None else f"{best['value']:.6g}"
    return value if best["feasible"] else f"{value} (infeasible)"


def evaluations(status: Status) -> str:
    budget = status["max_evaluations"]
    return f"{status['evaluations']:,}{f' of {budget:,}' if budget else ''}"


def _has_front(status: Status) -> bool:
    return bool((status.get("front") or {}).get("size"))


def _part(master: "Connection", status: Status, route: str) -> Status:
    """Empty if the master is too old to give one, or has just gone: the status is still worth showing."""
    try:
        return dict(master.get(f"{job_path(status['id'])}/{route}"))
    except MindgridError:
        return {}


def _result(status: Status, answer: Status, fit: Status) -> list[tuple[str, str]]:
    if _has_front(status):
        front = status["front"]
        designs = f"{front['size']:,} design{'s' * (front['size'] > 1)}"
        return [("Front", f"{designs}, hypervolume {front['hypervolume']:.3f}")]
    if status["algorithm"] == "sweep" and not status["best"]:
        return []
    name, best = answer.get("objective", "value"), status["best"]
    unit = answer.get("units", {}).get(name)
    if not best or best["value"] is None:
        return [(f"Best {name}", best_value(status))]
    facts = [
        (f"Best {name}", _with_unit(best["value"], unit) + ("" if best["feasible"] else " (infeasible)"))
    ]
    if fit:
        size = f"{fit['rms']:.4g}{' sigmas' * fit['weighted']}"
        facts = [("Sum of squares", facts[0][1]), ("Residuals", f"{fit['residuals']:,}, rms {size}")]
    if (gain := answer.get("gain")) is not None:
        baseline, share = answer["baseline"], answer["relative_gain"]
        size = _with_unit(abs(gain), unit, 3) if share is None else f"{100 * abs(share):.3g}%"
        change = f"{size} {'better' if gain > 0 else 'worse'}" if gain else "no better"
        before = _with_unit(baseline["value"], unit) + ("" if baseline["feasible"] else " (infeasible)")
        facts.append(("Baseline", f"{before}; the best is {change}"))
    return facts


def _facts(status: Status) -> list[tuple[str, str]]:
    facts = []
    best, speedup = status["best"] or {}, status["speedup"]
    if best.get("repeats") and best.get("spread") is not None:
        facts.append(("Spread", f"{best['spread']:.3g} (the value is the mean of {best['repeats']} repeats)"))
    if best.get("violation"):
        facts.append(("Violation", f"{best['violation']:.6g}; no feasible point, and this is the least"))
    failed = f", {status['failed_evaluations']:,} failed" if status["failed_evaluations"] else ""
    extra = f"; {status['extra_calls']:,} more calls cost no budget" if status.get("extra_calls") else ""
    facts.append(("Evaluations", evaluations(status) + failed + extra))
    left = f", about {duration(status['remaining_seconds'])} left" if status["remaining_seconds"] else ""
    facts.append(("Time", duration(status["elapsed_seconds"]) + left))
    if speedup["ideal"]:
        facts.append(("Speedup", f"{speedup['achieved']:.2f} of an ideal {speedup['ideal']:.2f}"))
    facts.append(("Algorithm", f"{status['algorithm']}, seed {status['seed']}"))
    return facts


def _show_front(front: Status, best: Status, units: Status) -> None:
    items = front["items"]
    stride = math.ceil(len(items) / _FRONT_ROWS)
    shown = [
        item
        for index, item in enumerate(items)
        if index % stride == 0 or item is items[-1] or item["variables"] == best["variables"]
    ]
    names = list(best["variables"])[:_FRONT_VARIABLES]
    headers = [name + (f" ({units[name]})" if name in units else "") for name in (*front["goals"], *names)]
    rows = [
        (
            item["id"] or "earlier",
            *item["outputs"].values(),
            *(item["variables"][name] for name in names),
            "compromise" * (item["variables"] == best["variables"]),
        )
        for item in shown
    ]
    say()
    show_table(["Evaluation", *headers, ""], rows)
    if len(shown) < front["size"]:
        say(f"... and {front['size'] - len(shown):,} more in between")
    say("\nThe compromise, which is nearest to the best value of every goal:")


def _show_fit(fit: Status) -> None:
    pairs = [
        (one, other, value)
        for index, (one, row) in enumerate(fit["correlation"].items())
        for other, value in list(row.items())[index + 1 :]
    ]
    pairs.sort(key=lambda pair: -abs(pair[2]))
    if pairs:
        say()
        rows = [(f"{one} and {other}", f"{value:+.3f}") for one, other, value in pairs[:_CORRELATIONS]]
        show_table(["Strongest correlations" if pairs[_CORRELATIONS:] else "Correlations", ""], rows)
    if fit["notes"]:
        say("\n" + "\n".join(fit["notes"]))


def _standard_error(name: str, value: Any, fit: Status) -> str:
    if name not in fit["stderr"]:
        return ""
    if (error := fit["stderr"][name]) is None:
        return "not determined"
    return f"{error:.3g}" + (f" ({100 * error / abs(value):.2g}%)" if error < abs(value) else "")


def _show_design(best: Status, answer: Status, fit: Status) -> None:
    units, margins = answer.get("units", {}), answer.get("constraints", [])
    places = {each["name"]: each for each in answer.get("variables", [])}
    variables = [
        [*_variable_row(name, value, units, places.get(name))] for name, value in best["variables"].items()
    ]
    headings = ["Variable", "Value", "Bounds"]
    if fit.get("stderr"):
        headings.insert(2, "Standard error")
        for row in variables:
            row.insert(2, _standard_error(row[0], best["variables"][row[0]], fit))
    shown = {each["quantity"] for each in margins} | ({"residuals"} if fit else set())
    shown |= set() if answer.get("goals") else {answer.get("objective")}
    outputs = [(n, _with_unit(value, units.get(n))) for n, value in best["outputs"].items() if n not in shown]
    for headers, rows in (
        (headings, variables),
        (["Constraint", "Value", "Margin"], margin_rows(margins, units)),
        (["Output", "Value"], outputs),
    ):
        if rows:
            say()
            show_table(headers, rows[:MOST_VARIABLES_SHOWN])
        if len(rows) > MOST_VARIABLES_SHOWN:
            say(f"... and {len(rows) - MOST_VARIABLES_SHOWN} more; --json gives them all")
    if fit:
        _show_fit(fit)
    if outlook := answer.get("outlook"):
        say(f"\n{outlook['text']}")


def _variable_row(name: str, value: Any, units: Status, place: Status | None) -> tuple[str, str, str]:
    if place is None or place["place"] is None:
        return name, _with_unit(value, units.get(name), 15), ""
    low, high = place["low"], place["high"]
    digits = 6 + max(0, int(math.log10(max(-low, high) / (high - low))))  # more if the bounds share some
    where = f"at the {place['at_bound']} one" if place["at_bound"] else f"{place['place']:.0%} of the way"
    return name, _with_unit(value, units.get(name), digits), f"{low:.{digits}g} to {high:.{digits}g}, {where}"


def _with_unit(value: Any, unit: str | None, digits: int = 6) -> str:
    return shown_value(value, digits) + (f" {unit}" if unit and not isinstance(value, str | None) else "")


def _show_nodes(nodes: list[Mapping[str, Any]], error: str) -> None:
    if len(nodes) > 1:
        say()
        rows = [(node["name"], f"{node['evaluations']:,}", f"{node['speed']:.2f}") for node in nodes]
        show_table(["PC", "Evaluations", "Speed"], rows)
    for node in nodes:
        if node["excluded"] and node["excluded"] not in error:
            say(f"{node['name']} is left out: {node['excluded']}")
