"""A browser tab that notes every console error and every request to another host."""

from playwright.sync_api import expect

from harness import PATIENCE, until
from master.dashboard.chromium import ALL_CHARTS_DRAWN

expect.set_options(timeout=PATIENCE * 1000)


class Tab:
    def __init__(self, context):
        self.context = context
        self.page = context.new_page()
        self.page.set_default_timeout(PATIENCE * 1000)
        self.requests = []
        self._own = ["data:", "blob:"]
        self._errors = []
        self._tolerated = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self._errors.append(error.stack or error.message))
        self.page.on(
            "console", lambda line: line.type in ("error", "warning") and self._errors.append(line.text)
        )

    def close(self):
        """Leave nothing behind for the window's next tab."""
        self.page.evaluate("() => origin === 'null' || localStorage.clear()")
        self.page.close()
        self.context.set_offline(False)

    def visit(self, base, rest=""):
        """Requests to `base` are the page's own."""
        self._own.append(base)
        self.page.goto(base + rest)

    def sign_in(self, master, token=None, job=None):
        self.visit(f"{master.url}/", f"#token={token or master.token}" + (f"&job={job}" if job else ""))
        expect(self.page.get_by_role("heading", level=1)).not_to_have_text("Sign in")

    def tolerate(self, *texts):
        """Chromium logs every refused or failed request as an error."""
        self._tolerated += texts

    def faults(self):
        errors = [error for error in self._errors if not any(text in error for text in self._tolerated)]
        return errors + [url for url in self.requests if not url.startswith(tuple(self._own))]

    def press(self, name):
        self.button(name).click()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def go_to(self, name):
        self.page.get_by_role("navigation").get_by_role("link", name=name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def figure(self, name):
        return (
            self.page.locator(".stat").filter(has=self.page.get_by_text(name, exact=True)).locator("strong")
        )

    def row(self, title, text):
        return self.card(title).get_by_role("row").filter(has_text=text)

    def expect_state(self, state):
        expect(self.page.locator("h1 .badge")).to_have_text(state)

    def shown_id(self):
        self.page.locator("h1 .badge").wait_for()
        return self.page.url.rpartition("/")[2]

    def wait_for_charts(self):
        self.page.wait_for_function(ALL_CHARTS_DRAWN)

    def plot(self, title):
        return self.card(title).locator(".js-plotly-plot")

    def expect_drawn(self, title, name, **wanted):
        """Wait until the card's chart has a trace of that name, with the `wanted` data."""

        def is_drawn():
            traces = self.plot(title).evaluate("plot => plot.data ?? []")
            return any(trace.get("name") == name and trace | wanted == trace for trace in traces)

        until(is_drawn, what=f"trace {name!r} with {wanted}")

    def download(self, button):
        with self.page.expect_download() as started:
            self.press(button)
        return started.value
