"""Signing in, roles and the pages that need no workers."""

import httpx
from playwright.sync_api import expect


def token_for(master, name, role):
    return master.http.post("tokens", json={"name": name, "role": role}).json()["token"]


def test_the_link_signs_in_and_its_token_is_in_no_address(master, tab):
    tab.sign_in(master)
    expect(tab.card("Jobs")).to_contain_text("No jobs yet")
    assert tab.page.url == f"{master.url}/#/"

    tab.page.reload()
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Grid")
    history = tab.context.new_cdp_session(tab.page).send("Page.getNavigationHistory")["entries"]
    assert not [url for url in [*tab.requests, *(entry["url"] for entry in history)] if master.token in url]

    tab.press("Sign out")
    tab.page.reload()
    expect(tab.field("Token")).to_be_visible()


def test_a_pasted_token_signs_in_until_it_is_revoked(master, tab):
    tab.tolerate("status of 401")
    tab.visit(f"{master.url}/")
    for typed, complaint in [("“quoted”", "not a token"), ("wrong", "does not accept")]:
        tab.field("Token").fill(typed)
        tab.page.keyboard.press("Enter")
        expect(tab.page.get_by_role("alert")).to_contain_text(complaint)

    tab.field("Token").fill(f" {master.url}/#token={token_for(master, 'anna', 'submit')} ")
    tab.page.keyboard.press("Enter")
    expect(tab.page.get_by_role("banner")).to_contain_text("anna")

    master.http.delete("tokens/anna")
    expect(tab.page.get_by_role("alert")).to_contain_text("revoked")


def test_only_what_a_token_may_do_is_offered(master, tab):
    job = master.submit()
    tab.sign_in(master)
    expect(tab.card("Add the first PC")).to_contain_text(master.http.get("join").json()["command"])

    tab.sign_in(master, token_for(master, "wall", "view"))
    expect(tab.page.get_by_role("banner")).to_contain_text("wall · view only")
    expect(tab.card("Add the first PC")).to_contain_text("WORKER_TOKEN")
    expect(tab.page.get_by_role("link", name="New job")).to_have_count(0)

    buttons = tab.page.locator(".heading button")
    tab.card("Jobs").get_by_role("link", name="job", exact=True).click()
    expect(buttons).to_have_text(["Export CSV", "Save report"])
    expect(tab.page.get_by_role("main")).to_contain_text(master.http.get(f"jobs/{job}").json()["message"])

    tab.sign_in(master, token_for(master, "anna", "submit"), job)
    expect(tab.page.get_by_role("link", name="New job")).to_be_visible()
    expect(buttons).to_have_text(["Export CSV", "Save report"])  # the job is another's


def test_an_unknown_job_says_so(master, tab):
    tab.tolerate("status of 404")
    tab.visit(f"{master.url}/", f"#token={master.token}&job=nope")
    expect(tab.page.get_by_role("main")).to_contain_text("Not found")


def test_docs_need_no_other_host(master, tab):
    tab.visit(f"{master.url}/", "docs")
    tab.page.get_by_text("/healthz").click()
    tab.press("Try it out")
    tab.press("Execute")
    expect(tab.page.locator(".live-responses-table .response .response-col_status")).to_have_text("200")


def test_the_policy_stops_a_script_that_got_into_the_page(master, tab):
    tab.tolerate("Content Security Policy")
    tab.sign_in(master)
    ran = tab.page.evaluate(
        """() => {
            const script = document.createElement("script");
            script.text = "window.ran = true";
            document.body.append(script);
            return "ran" in window;
        }"""
    )
    assert not ran
    assert "connect-src 'self'" in httpx.get(master.url, trust_env=False).headers["content-security-policy"]


def test_numbers_are_written_for_people(master, tab):
    cases = [
        ("number", 0.012665232788, "0.0126652"),
        ("number", -1.5e-7, "-1.5e-7"),
        ("number", 123456789, "123456789"),
        ("number", 6.02e23, "6.02e23"),
        ("number", 0, "0"),
        ("number", False, "false"),
        ("duration", 0.0173, "17 ms"),
        ("duration", 59.7, "1 min"),
        ("duration", 200, "3 min 20 s"),
        ("duration", 3599.9, "1 h"),
        ("duration", 4_000_000, "1,111 h 7 min"),
        ("percent", 0.001, "<1%"),
    ]
    tab.visit(f"{master.url}/")
    written = tab.page.evaluate(
        """async (cases) => {
            const format = await import("./assets/js/format.js");
            return cases.map(([name, value]) => format[name](value));
        }""",
        [list(case) for case in cases],
    )
    assert written == [text for *_, text in cases]
