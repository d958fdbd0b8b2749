"""The pages and reports of a front, a calibration and a sweep."""

import numpy as np
import pytest
from playwright.sync_api import expect

from design_records import stored_study
from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job

JOB = {"objective": {"command": ["solver"]}, "bounds": [[0, 4], [0, 4]]}
ODD = "<b>sag</b>"


def as_page_and_as_report(master, tab, job, folder):
    tab.sign_in(master, job=job)
    yield
    tab.download("Save report").save_as(folder / "report.html")
    tab.context.set_offline(True)
    tab.visit((folder / "report.html").as_uri())
    yield


def test_a_click_on_the_front_shows_the_design(master, tab, tmp_path):
    def model(a, b):
        return Outcome("ok", a, 1.0, {"mass": a, ODD: (4 - a) ** 2 + b, "cost": a + b})

    rows = np.array([[a, b] for b in (1.0, 0.0) for a in (0.0, 1.0, 2.0, 3.0, 4.0)])
    goals = dict.fromkeys(["mass", ODD, "cost"], "minimize")
    job, _ = stored_study(master, JOB | {"goals": goals}, rows, model)
    for _ in as_page_and_as_report(master, tab, job, tmp_path):
        tab.expect_drawn("Front", "Front", x=[0, 1, 2, 3, 4], y=[16, 9, 4, 1, 0])
        expect(tab.figure(ODD)).to_have_text("9")
        expect(tab.plot("Front")).to_contain_text(f"{ODD}, lower is better")
        tab.expect_drawn("Hypervolume", "Hypervolume")
        tab.plot("Front").locator(".trace").filter(has=tab.page.locator(".point").nth(4)).last.locator(
            ".point"
        ).nth(2).click(force=True)
        expect(tab.page.get_by_role("dialog")).to_contain_text("Evaluation 8")
        tab.press("Close")
        tab.field("Vertical goal").select_option("cost")
        tab.expect_drawn("Front", "Front", y=[0, 1, 2, 3, 4])


@pytest.mark.slow
def test_a_calibration_shows_its_model_against_the_data(master, tab, tmp_path):
    data = {"value": [1, 3.5, None, 7], "sigma": 0.5, "x": [0, 1, 2, 3], "x_name": "time"}
    job = JOB | {"observations": {"level": data, "slope": {"value": 2, "sigma": 1}}}
    reader = parse_job(job).result_reader()

    def model(a, b):
        value, outputs, _ = reader.read({"level": [a + b * time for time in range(4)], "slope": b})
        return Outcome("ok", value, 1.0, outputs)

    job, _ = stored_study(master, job, np.array([[1, 2], [0.9, 2], [1, 1.9], [1.5, 2.5]]), model)
    for _ in as_page_and_as_report(master, tab, job, tmp_path):
        tab.expect_drawn("Model and data", "Data", x=[0, 1, 3], y=[1, 3.5, 7])
        tab.expect_drawn("Model and data", "Model", y=[1, 3, 7])
        tab.expect_drawn("Residuals", "Residuals", y=[0, -1, 0])
        expect(tab.row("Errors and correlations", "x0").last).to_contain_text("0.417")  # sqrt(41 / 236)
        tab.field("Series").select_option(label="Single observations")
        tab.expect_drawn("Model and data", "Data", x=["slope"], y=[2])


@pytest.mark.slow
def test_a_sweep_with_no_value_shows_its_outputs(master, tab, tmp_path):
    rows = np.random.default_rng(1).uniform(0, 4, (20, 2)).round(2)
    job, _ = stored_study(
        master, JOB | {"algorithm": "sweep"}, rows, lambda a, b: Outcome("ok", None, 1.0, {"drop": 2 * a})
    )
    for _ in as_page_and_as_report(master, tab, job, tmp_path):
        expect(tab.row("Sweep", "drop")).to_contain_text(f"{2 * rows[:, 0].max():g}")
        tab.expect_drawn("Scatter", "Feasible", y=(2 * rows[:, 0]).tolist())
        expect(tab.row("Which variables matter", "x0")).to_contain_text("100%")
        expect(tab.card("Plan")).to_have_count(0)
