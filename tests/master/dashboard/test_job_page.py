"""A job's page and its report: what they show, and the actions."""

import json

import pytest
from playwright.sync_api import expect

from harness import python_job, until
from mindgrid_master._data.records import JobUpdate

# Markup that a page, a Plotly label, a hover template or a report's script element would act on.
MARKUP = "</script><img src=x><b>bold</b> &amp; %{x} $x$ <!--"
VARIABLE = "<i>w</i>"
CHOICES = ["<b>a</b>", "<br>&lt;"]
MODEL = f"""
def cost(v):
    if v[{VARIABLE!r}] > 0.7:
        raise ValueError({MARKUP!r})
    value = (v[{VARIABLE!r}] - 0.2) ** 2 + v["y"] ** 2 + {CHOICES!r}.index(v["c"]) / 1000
    return {{"value": value, {MARKUP!r}: 1}}
"""
SLOW_MODEL = "import time\ndef cost(x):\n    time.sleep(0.02)\n    return float(x @ x)"
CARDS = ["Speedup", "Best design", "Convergence", "PCs", "Plan", "Memes", "Good points", "Failures"]


@pytest.fixture(scope="module")
def finished(grid):
    variables = [
        {"name": VARIABLE, "low": 0, "high": 1},
        {"name": "y", "low": -1, "high": 1},
        {"name": "c", "choices": CHOICES},
    ]
    job = python_job(MODEL, None, 1500, name=MARKUP, variables=variables, algorithm="m3mec-p")
    status = grid.run(job)
    assert status["state"] == "done", status["error"]
    return status


@pytest.fixture
def endless(grid):
    job = grid.submit(python_job(SLOW_MODEL, [[-1, 1]] * 3, 10**6))
    yield job
    grid.http.post(f"jobs/{job}/cancel")


def improvements(grid, job):
    """The evaluations that beat all before them, by their place in the export."""
    steps = []
    for number, row in enumerate(grid.evaluations(job), start=1):
        if row["status"] == "ok" and (not steps or float(row["value"]) < steps[-1][1]):
            steps.append((number, float(row["value"])))
    return steps


def zoom(tab, plot):
    area = plot.locator(".nsewdrag")
    corners = {"source_position": {"x": 30, "y": 30}, "target_position": {"x": 300, "y": 150}}
    area.drag_to(area, **corners, steps=4, force=True)
    expect(tab.button("Reset zoom")).to_be_visible()


def expect_whole_page(tab, grid, status):
    expect(tab.card("Which variables matter")).to_contain_text("Cross-validated")
    tab.wait_for_charts()
    for title in CARDS:
        expect(tab.card(title)).to_be_visible()
    achieved = tab.figure("Achieved").inner_text().strip("<\N{MULTIPLICATION SIGN}")
    assert float(achieved) == pytest.approx(status["speedup"]["achieved"], abs=0.011)
    assert float(tab.figure("Lowest value").inner_text()) == pytest.approx(status["best"]["value"], rel=1e-5)
    numbers, values = map(list, zip(*improvements(grid, status["id"]), strict=True))
    tab.press("Linear")
    tab.expect_drawn("Convergence", "Whole job", x=[*numbers, status["evaluations"]], y=[*values, values[-1]])
    tab.expect_drawn("Plan", "Diameter", y=status["plan"]["landscape"]["diameters"])
    for node in status["nodes"]:
        expect(tab.row("PCs", node["name"])).to_contain_text(f"{node['evaluations']:,}")


def expect_text_as_text(tab):
    assert tab.page.title().startswith(MARKUP)
    expect(tab.page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(tab.row("Best design", MARKUP)).to_be_visible()
    tab.card("Failures").locator("summary").first.click()
    expect(tab.card("Failures").locator("pre").first).to_contain_text(f"ValueError: {MARKUP}")

    expect(tab.row("Which variables matter", VARIABLE)).to_be_visible()
    expect(tab.plot("Scatter").locator(".xtitle")).to_have_text(VARIABLE)
    expect(tab.card("Evaluations").get_by_role("columnheader", name=MARKUP)).to_be_visible()

    plot = tab.plot("Good points")
    expect(plot.locator(".xtick").first).to_have_text(VARIABLE)
    expect(plot.locator(".annotation-text", has_text=CHOICES[0])).to_be_visible()
    plot.evaluate("plot => Plotly.Fx.hover(plot, [{ curveNumber: 0, pointNumber: 0 }])")
    expect(plot.locator(".hovertext")).to_contain_text(f"{VARIABLE} = ")
    expect(tab.page.locator("#app :is(img, b, i, script)")).to_have_count(0)


def test_the_page_shows_what_the_api_says_and_users_text_stays_text(grid, finished, tab):
    tab.sign_in(grid, job=finished["id"])
    expect_whole_page(tab, grid, finished)
    expect_text_as_text(tab)

    # As on a plain-HTTP address of the LAN.
    tab.page.evaluate("() => { navigator.clipboard.writeText = undefined; }")
    tab.press("Copy as JSON")
    expect(tab.page.get_by_text("Copied")).to_be_visible()
    assert (
        json.loads(tab.page.evaluate("() => navigator.clipboard.readText()")) == finished["best"]["variables"]
    )

    exported = tab.download("Export CSV").path().read_bytes()
    assert exported == grid.http.get(f"jobs/{finished['id']}/evaluations.csv").content
    assert tab.download("Save report").path().read_text(encoding="utf-8").startswith("<!doctype html>")


def test_a_report_opens_from_its_file_with_no_network(grid, finished, tab, tmp_path):
    done = grid.command("report", finished["id"], cwd=tmp_path)
    file = tmp_path / f"{finished['id']}-report.html"
    assert (done.returncode, done.stdout) == (0, f"Wrote {file.name}.\n")
    assert grid.token not in file.read_text(encoding="utf-8")

    tab.context.set_offline(True)
    tab.visit(file.as_uri())
    expect_whole_page(tab, grid, finished)
    expect_text_as_text(tab)


def test_jobs_are_compared_on_a_phone_in_the_dark(grid, finished, tab):
    other = grid.run({"name": "<b>other</b>", "objective": {"builtin": "sphere"}, "max_evaluations": 50})
    tab.page.set_viewport_size({"width": 360, "height": 740})
    tab.page.emulate_media(color_scheme="dark")

    def fits():
        return tab.page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")

    def lightness(selector, style):
        script = f"element => Number(getComputedStyle(element).{style}.match(/\\d+/)[0])"
        return tab.page.locator(selector).first.evaluate(script)

    tab.sign_in(grid)
    assert fits()
    assert tab.page.locator(".scroll").evaluate_all(
        "all => all.every((it) => it.scrollWidth <= it.clientWidth)"
    )
    tab.go_to("Jobs")
    for status in (finished, other):
        tab.field(f"Compare {status['name']}").check()
    assert fits()
    tab.press("Compare")
    expect(tab.plot("Convergence").locator(".legendtext")).to_contain_text([MARKUP[:30], other["name"]])

    tab.page.get_by_role("link", name=MARKUP).click()
    expect(tab.card("Failures")).to_be_visible()
    tab.wait_for_charts()
    assert fits()
    assert lightness("body", "backgroundColor") < 50 < 128 < lightness(".xtick text", "fill")
    tab.press("Switch to the light theme")
    until(lambda: lightness(".xtick text", "fill") < 128 < lightness("body", "backgroundColor"))


@pytest.mark.slow
def test_updates_keep_zoom_scroll_and_focus(grid, endless, tab):
    tab.sign_in(grid, job=endless)
    plot = tab.plot("Convergence")

    def view():
        return plot.evaluate("plot => [plot.layout.xaxis.range, scrollY, document.activeElement.textContent]")

    def drawn_up_to():
        return plot.evaluate("plot => plot.data.at(-1).x.at(-1)")

    expect(tab.card("Scatter")).to_be_visible()  # by now the chart has its final place
    tab.page.set_viewport_size({"width": 1280, "height": 500})
    tab.wait_for_charts()
    zoom(tab, plot)
    tab.button("Log").focus()
    before, reached = view(), drawn_up_to()
    until(lambda: drawn_up_to() > reached, what="update")
    assert view() == before
    assert before[1] > 0

    tab.press("Reset zoom")
    expect(tab.button("Reset zoom")).to_be_hidden()
    assert view()[0][1] > reached


@pytest.mark.slow
def test_a_zoom_outlives_the_change_from_seconds_to_minutes(master, tab):
    status = master.http.post(f"jobs/{master.submit()}/cancel").json() | {"state": "paused"}

    def advance_to(seconds):
        moved = status | {"evaluations": seconds, "elapsed_seconds": seconds}
        master.services.store.write([JobUpdate(status["id"], moved, {})])

    def seconds_shown(unit):
        return [end * unit for end in plot.evaluate("plot => plot.layout.xaxis.range")]

    advance_to(200)
    tab.sign_in(master, job=status["id"])
    plot = tab.plot("Speedup over time")
    zoom(tab, plot)
    zoomed = pytest.approx(seconds_shown(1))
    for minutes in (10, 20):
        advance_to(60 * minutes)
        tab.expect_drawn("Speedup over time", "Achieved", x=[minutes])
        until(lambda: seconds_shown(60) == zoomed, what="zoom")


def test_a_job_is_steered_by_keyboard(grid, endless, tab):
    tab.tolerate("status of 422", "status of 404")
    keyboard = tab.page.keyboard
    tab.sign_in(grid, job=endless)
    expect(tab.figure("Lowest value")).to_be_visible()
    tab.button("Pause").press("Enter")
    tab.expect_state("Paused")
    keyboard.press("Enter")
    tab.expect_state("Running")

    tab.button("Cancel").press("Enter")
    keyboard.press("Escape")
    expect(tab.button("Cancel")).to_be_focused()
    assert grid.status(endless)["state"] == "running"
    for key in ("Enter", "Shift+Tab", "Enter"):
        keyboard.press(key)
    tab.expect_state("Cancelled")

    tab.button("Extend").press("Enter")
    budget = tab.field("New budget of evaluations")
    budget.fill("0")
    keyboard.press("Enter")
    expect(budget).to_have_attribute("aria-invalid", "true")
    budget.fill("3e6")
    keyboard.press("Enter")
    tab.expect_state("Running")
    expect(tab.page.get_by_role("main")).to_contain_text("of 3,000,000 evaluations")

    grid.post(f"jobs/{endless}/cancel")
    tab.button("Delete").press("Enter")
    tab.button("Delete the job").press("Enter")
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Jobs")
    assert grid.http.get(f"jobs/{endless}").status_code == 404
