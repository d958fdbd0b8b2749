"""Commands that list what this installation offers. They need no master."""

import json
from typing import Annotated

import typer

from mindgrid_worker._cli.output import AsJson, print_json, say, show_table


def register(app: typer.Typer) -> None:
    app.command()(algorithms)
    app.command()(problems)


def algorithms(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this one's options.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the algorithms, or the options of one."""
    from mindgrid._search.registry import algorithm_named
    from mindgrid_master._api.catalogue import algorithm_view, algorithm_views

    if name is None:
        views = algorithm_views()
        rows = [(view["name"], view["summary"]) for view in views]
        print_json(views) if as_json else show_table(["Name", "Summary"], rows)
        return
    view = algorithm_view(algorithm_named(name))
    if as_json:
        print_json(view)
        return
    say(f"{view['name']}: {view['summary']}\n")
    options = [
        (
            option,
            None if about.get("default") is None else json.dumps(about["default"]),
            about.get("description"),
        )
        for option, about in view["options"]["properties"].items()
    ]
    show_table(["Option", "Default", "Meaning"], options)


def problems(as_json: AsJson = False) -> None:
    """List the builtin objectives."""
    from mindgrid._problems import catalogue

    if as_json:
        print_json(catalogue())
        return
    rows = [[entry[key] for key in ("name", "dims", "box", "optimum", "summary")] for entry in catalogue()]
    show_table(["Name", "Dimensions", "Box", "Optimum", "Summary"], rows)
