"""Commands that send, show and steer jobs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile, JobId, Url, connect, job_path, read_job, send_files
from mindgrid_master._cli.describe import best_value, conclude, evaluations, show_status
from mindgrid_worker._cli.output import INTERRUPTED, AsJson, duration, print_json, say, show_table, warn


def register(app: typer.Typer) -> None:
    for command in (submit, status, nodes, cancel, pause, resume, delete, export, files):
        app.command()(command)


def submit(
    job: JobFile,
    wait: Annotated[bool, typer.Option("--wait", help="Show progress, then the result.")] = False,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Send a job file, with the files that it names, to the master."""
    from mindgrid._client.client import follow
    from mindgrid_master._cli.progress import measure_job, watch

    spec = read_job(job)
    master = connect(url)
    send_files(master, spec, job)
    sent = master.post("jobs", spec)
    if "warm_start" in sent:
        warn(sent["warm_start"]["summary"])
    if not wait:
        print_json(sent) if as_json else say(sent["id"])
        warn(f"Submitted. Follow it with: mindgrid status {sent['id']}")
        return
    warn(f"Submitted as {sent['id']}.")
    try:
        ended = watch(follow(master, job_path(sent["id"])), measure_job)
    except KeyboardInterrupt:
        warn(f"The job goes on. Stop it with: mindgrid cancel {sent['id']}")
        raise typer.Exit(INTERRUPTED) from None
    conclude(master, ended, as_json)


def status(
    job_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="A job's id.")] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Show one job, or the grid with its unfinished and latest jobs."""
    master = connect(url)
    if job_id is not None:
        show_status(master, master.get(job_path(job_id)), as_json)
        return
    grid = master.get("status")
    if as_json:
        print_json(grid)
        return
    working = [node for node in grid["nodes"] if node["state"] in ("ready", "busy")]
    speedup = grid["speedup"]
    say(
        f"PCs: {len(working)} of {len(grid['nodes'])} working. Slots: {sum(n['slots'] for n in working)}. "
        f"Speedup now: {speedup['achieved']:.1f} of an ideal {speedup['ideal']:.1f}.\n"
    )
    if not grid["jobs"]:
        say("No jobs yet. Send one with `mindgrid submit JOB`.")
        return
    rows = [
        (
            j["id"],
            j["name"],
            j["owner"],
            j["state"],
            evaluations(j),
            best_value(j),
            duration(j["elapsed_seconds"]),
        )
        for j in grid["jobs"]
    ]
    show_table(["ID", "Name", "Owner", "State", "Evaluations", "Best", "Time"], rows)


def nodes(
    remove: Annotated[
        str | None, typer.Option(metavar="NAME", help="First take this absent PC off the list.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """List the grid's PCs."""
    from mindgrid._client.connection import segment

    master = connect(url)
    if remove is not None:
        master.delete(f"nodes/{segment(remove)}")
    found = master.get("nodes")
    if as_json:
        print_json(found)
    elif not found:
        say("No PC has joined yet. The master prints the line to paste on one, and its dashboard shows it.")
    else:
        rows = [
            (
                node["name"],
                node["state"],
                node["link"],
                f"{node['busy_slots']} of {node['slots']}",
                f"{node['speed']:.2f}{'' if node['measured'] else ' (a guess)'}",
                " ".join(filter(None, [node["reason"], *node["notes"]])),
            )
            for node in found
        ]
        show_table(["Name", "State", "Link", "Busy slots", "Speed", "Notes"], rows)


def cancel(job_id: JobId, as_json: AsJson = False, url: Url = None) -> None:
    """Stop a job and keep its results."""
    master = connect(url)
    show_status(master, master.post(f"{job_path(job_id)}/cancel"), as_json)


def pause(job_id: JobId, as_json: AsJson = False, url: Url = None) -> None:
    """Hold a job until it is resumed."""
    master = connect(url)
    show_status(master, master.post(f"{job_path(job_id)}/pause"), as_json)


def resume(
    job_id: JobId,
    max_evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="A larger budget, also for a job that has ended.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Go on with a job that is paused or has ended."""
    master = connect(url)
    show_status(
        master, master.post(f"{job_path(job_id)}/resume", {"max_evaluations": max_evaluations}), as_json
    )


def delete(job_id: JobId, url: Url = None) -> None:
    """Remove a job and all its evaluations, for good."""
    connect(url).delete(job_path(job_id))
    warn(f"Deleted {job_id}.")


def export(
    job_id: JobId,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
    semicolons: Annotated[bool, typer.Option("--semicolons", help="Semicolons and decimal commas.")] = False,
    mark_text: Annotated[
        bool, typer.Option("--mark-text", help="Put an apostrophe before text such as 007 or 1-2.")
    ] = False,
    front: Annotated[bool, typer.Option("--front", help="Only the front of a job with goals.")] = False,
    best_files: Annotated[
        bool, typer.Option("--best-files", help="Instead, a zip of what the best evaluation wrote.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Instead, the job's status as JSON.")] = False,
    url: Url = None,
) -> None:
    """Write a job's evaluations as CSV."""
    if best_files and (as_json or (output is None and sys.stdout.isatty())):
        raise JobError("--best-files gives a zip file. Name it with --output FILE.zip, without --json.")
    table = f"/{'front' if front else 'evaluations'}.csv?semicolons={semicolons}&mark_text={mark_text}"
    path = job_path(job_id) + ("/best/files.zip" if best_files else "" if as_json else table)
    master = connect(url)
    if output is not None and output != Path("-"):
        master.save(path, output)
        warn(f"Wrote {output}.")
    elif sys.stdout.isatty():
        import codecs

        from mindgrid._logs import printable

        sys.stdout.writelines(map(printable, codecs.iterdecode(master.download(path), "utf-8-sig")))
    else:
        sys.stdout.buffer.writelines(master.download(path))
        sys.stdout.buffer.flush()


def files(
    job_id: JobId,
    evaluation: Annotated[int | None, typer.Argument(metavar="[N]", help="By default, the best.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default ID-N.zip.")
    ] = None,
    url: Url = None,
) -> None:
    """Save what an evaluation wrote, as a zip file."""
    master = connect(url)
    known_id = master.get(job_path(job_id))["id"]
    file = output or Path(f"{known_id}-{'best' if evaluation is None else evaluation}.zip")
    which = "best" if evaluation is None else f"evaluations/{evaluation}"
    master.save(f"{job_path(known_id)}/{which}/files.zip", file)
    say(f"Wrote {file}.")
