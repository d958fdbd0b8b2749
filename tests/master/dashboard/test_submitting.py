"""Each way to start a job."""

import re

import pytest
from playwright.sync_api import expect

from harness import until

JOB_FILE = """
name = "Größe"
objective = {python = "m.py:cost"}
files = ["data"]
bounds = [[0, 1]]
max_evaluations = 5
"""


def open_form(tab, master, kind):
    tab.sign_in(master)
    tab.go_to("New job")
    tab.press(kind)


def test_an_expression_is_corrected_at_its_fields_and_runs_to_its_end(grid, tab):
    tab.tolerate("status of 422")
    open_form(tab, grid, "Expression")
    tab.field("Objective").fill("(x - 1)**2 + (ribbs - 3)**2")
    tab.press("Add a variable")
    tab.button("Remove").nth(1).click()
    ribs = tab.page.get_by_role("group", name="Variable 2")
    for label, text in [("Variable", "ribs"), ("From", "9"), ("To", "8")]:
        ribs.get_by_label(label).fill(text)
    ribs.get_by_label("Kind").select_option("Whole number")
    tab.field("Evaluation budget").fill("many")
    tab.press("Start the job")
    expect(ribs.get_by_label("From")).to_have_accessible_description(re.compile("above the high bound"))
    expect(ribs.get_by_label("From")).to_be_focused()
    expect(tab.field("Evaluation budget")).to_have_accessible_description(re.compile("'many'"))

    ribs.get_by_label("From").fill("0")
    tab.field("Evaluation budget").fill("400")
    tab.field("Seed").fill("1")
    tab.field("Constraints").fill("x >= 2\n")
    tab.press("Start the job")
    expect(tab.field("Objective")).to_have_accessible_description(re.compile("did you mean 'ribs'"))

    tab.field("Objective").fill("(x - 1)**2 + (ribs - 3)**2")
    tab.press("Start the job")
    tab.expect_state("Done")
    status = grid.status(tab.shown_id())
    assert status["best"]["variables"]["x"] >= 2
    expect(tab.row("Best design", "ribs")).to_contain_text(f"ribs{status['best']['variables']['ribs']}")
    expect(tab.page.get_by_role("main")).to_contain_text("400 of 400 evaluations")


@pytest.mark.slow
def test_a_builtin_runs_as_a_scaling_study(grid, tab):
    open_form(tab, grid, "Builtin")
    tab.field("Problem").select_option("sphere")
    tab.field("Variables").fill("2")
    tab.field("Evaluation budget").fill("20")
    tab.page.get_by_label("scaling study").check()
    tab.press("Start the job")
    tab.expect_state("Done")

    rows = grid.get(f"scaling/{tab.shown_id()}")["rows"]
    tab.expect_drawn("Speedup against PCs", "Measured", y=[row["speedup"] for row in rows])
    tab.expect_drawn("Speedup against PCs", "Ideal", x=[1, 2], y=[row["ideal"] for row in rows])
    tab.go_to("Scaling")
    expect(tab.page.get_by_role("link", name="sphere").first).to_be_visible()


def test_an_uploaded_folder_is_read_however_it_was_saved(grid, tab, tmp_path):
    tab.tolerate("status of 422")
    folder = tmp_path / "model"
    (folder / "data").mkdir(parents=True)
    (folder / "job.toml").write_text(JOB_FILE, encoding="utf-16")
    (folder / "m.py").write_text("def cost(x): return float(open('data/price.txt').read())")
    (folder / "data" / "price.txt").write_text("42.5")
    (folder / "data" / "empty.json").touch()

    open_form(tab, grid, "Files")
    tab.press("Start the job")
    expect(tab.field("Choose files")).to_have_accessible_description(re.compile("Choose a job file"))
    tab.field("Choose files").set_input_files(folder / "job.toml")
    tab.press("Start the job")
    expect(tab.page.get_by_role("alert")).to_contain_text("data")

    tab.field("Or a whole folder").set_input_files(folder)
    expect(tab.page.get_by_text("Sent with 3 other files")).to_be_visible()
    tab.press("Start the job")
    tab.expect_state("Done")
    expect(tab.page.get_by_role("heading", level=1)).to_contain_text("Größe")
    expect(tab.figure("Lowest value")).to_have_text("42.5")


def test_every_example_gives_values(grid, tab):
    open_form(tab, grid, "Example")
    examples = tab.page.get_by_role("radio")
    expect(examples).to_have_count(3)
    for index in range(3):
        examples.nth(index).check()
        tab.press("Start the job")
        job = tab.shown_id()
        until(lambda job=job: grid.status(job)["best"], what="value")
        grid.http.post(f"jobs/{job}/cancel")  # refused if it has already ended
        assert grid.wait(job)["failed_evaluations"] == 0
        tab.go_to("New job")
