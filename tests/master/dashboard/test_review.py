"""Reviewing a design on its page and in its report."""

import re

import pytest
from playwright.sync_api import expect

from design_records import DESIGN, converging_rows, stored_study


def first_row(tab):
    return tab.card("Evaluations").locator("tbody tr").first


def sort_and_filter(tab, made):
    failed = [each for each in made if each.outcome.status != "ok"]
    tab.card("Evaluations").get_by_role("button", name="offset").click()
    expect(first_row(tab).get_by_role("button")).to_have_text(str(min(made, key=lambda each: each.row[1]).id))
    tab.field("Column to filter by").select_option(label="width (mm)")
    tab.field("Relation").select_option(">=")
    tab.field("Compared with").fill("4")
    tab.press("Filter")
    expect(tab.card("Evaluations")).to_contain_text(re.compile(rf"of {sum(e.row[0] >= 4 for e in made)}$"))
    tab.page.get_by_label("Remove the filter").click()
    tab.field("Results shown").select_option(label="Failed")
    expect(tab.card("Evaluations").locator("tbody tr")).to_have_count(len(failed))
    first_row(tab).click()
    expect(tab.page.get_by_role("dialog")).to_contain_text("the mesh folded")
    tab.press("Close")


def test_a_design_can_be_reviewed_on_the_page_and_in_its_report(master, tab, tmp_path):
    job, made = stored_study(master)
    tab.page.set_viewport_size({"width": 1366, "height": 700})
    tab.sign_in(master, job=job)
    expect(tab.figure("Lowest mass")).to_have_text("4 kg")
    expect(tab.figure("Against the baseline")).to_have_text("63.6% better")
    expect(tab.row("Best design", "stress")).to_contain_text("≤ 50 MPa")
    for name in ("dummy", "stress"):
        expect(tab.row("Best design", name)).to_be_in_viewport(ratio=0.99)
    expect(tab.figure("Achieved")).to_be_in_viewport()

    expect(tab.row("Which variables matter", "dummy")).to_contain_text(re.compile("0%|<1%"))
    tab.field("Response").select_option("stress")
    expect(tab.row("Which variables matter", "width")).to_contain_text("100%")
    tab.field("Vertical axis").select_option(label="stress (MPa)")
    tab.expect_drawn("Scatter", "Infeasible", y=[e.outcome.outputs["stress"] for e in made if e.violation])

    tab.card("Evaluations").get_by_role("button", name="mass (kg)").click()
    tab.field("Results shown").select_option(label="Feasible")
    expect(first_row(tab)).to_contain_text("Best")
    first_row(tab).click()
    assert tab.download("Files").path().read_bytes() == b"PK best"
    tab.page.keyboard.press("Escape")
    tab.field("Results shown").select_option(label="All results")
    sort_and_filter(tab, made)

    tab.download("Save report").save_as(tmp_path / "report.html")
    tab.context.set_offline(True)
    tab.visit((tmp_path / "report.html").as_uri())
    expect(tab.figure("Lowest mass")).to_have_text("4 kg")
    expect(tab.card("Which variables matter")).to_contain_text("Good model")
    sort_and_filter(tab, made)


def test_a_broken_constraint_is_named_and_a_copy_is_compared_with_its_original(master, tab):
    job, _ = stored_study(master, DESIGN | {"constraints": ["stress <= 10"]}, converging_rows()[:5])
    tab.sign_in(master, job=job)
    expect(tab.card("Best design")).to_contain_text("breaks stress <= 10")
    expect(tab.row("Best design", "stress")).to_contain_text("Broken by 10")

    tab.press("Copy and edit")
    for label, text in {"Job name": "panel", "width: high": "12", "Evaluation budget": "99"}.items():
        tab.field(label).fill(text)
    tab.press("Start the job")
    copy = tab.shown_id()
    before, after = (master.http.get(f"jobs/{each}/spec").json() for each in (job, copy))
    before["variables"][0]["high"] = 12
    assert after == before | {"max_evaluations": 99}

    tab.page.goto(f"{master.url}/#/compare/{job}/{copy}")
    expect(tab.card("Best designs").get_by_role("link")).to_have_text(
        ["panel (budget 400)", "panel (budget 99)"]
    )
    expect(tab.row("Best designs", "width")).to_contain_text("5 mm")


@pytest.mark.slow
def test_a_running_evaluation_shows_its_pc_and_its_output(grid, tab):
    command = ["sh", "-c", "echo '<b>iteration</b> 7'; sleep 600"]
    job = grid.submit({"objective": {"command": command}, "bounds": [[0, 1]], "max_evaluations": 1})
    tab.sign_in(grid, job=job)
    expect(tab.card("Running now").locator("summary")).to_contain_text("<b>iteration</b> 7")
    [running] = grid.get(f"jobs/{job}/evaluations/running")
    expect(tab.card("Running now")).to_contain_text(f"Evaluation 1 on {running['node']}")
    tab.press("Cancel")
    tab.press("Cancel the job")
    expect(tab.card("Running now")).to_be_hidden()


@pytest.mark.slow
def test_uploaded_files_run_as_a_scaling_study(grid, tab, tmp_path):
    (tmp_path / "job.toml").write_text(
        'bounds = [[0, 1]]\nmax_evaluations = 4\nobjective.python = "m.py:cost"'
    )
    (tmp_path / "m.py").write_text("def cost(x): return 42.5")
    tab.sign_in(grid)
    tab.go_to("New job")
    tab.press("Files")
    tab.field("Choose files").set_input_files([tmp_path / "job.toml", tmp_path / "m.py"])
    tab.page.get_by_label("scaling study").check()
    tab.press("Start the job")
    tab.expect_state("Done")
    assert {run["best_value"] for run in grid.get(f"scaling/{tab.shown_id()}")["runs"]} == {42.5}
