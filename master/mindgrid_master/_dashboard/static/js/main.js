// The dashboard's entry: picks the page for the address and draws the frame around it.

import { h, mount, redraw } from "./dom.js";
import { addressParts, links } from "./links.js";
import { live, open } from "./live.js";
import { notices } from "./notices.js";
import { comparePage } from "./pages/compare.js";
import { copyPage } from "./pages/copy.js";
import { gridPage } from "./pages/grid.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { studiesPage, studyPage } from "./pages/scaling.js";
import { signInForm } from "./pages/sign-in.js";
import { submitPage } from "./pages/submit.js";
import { maySubmit, session, signInFromLink, signOut } from "./session.js";
import { themeButton } from "./theme.js";
import { banner, empty } from "./widgets.js";

function pageAt([section, ...ids]) {
  if (section === "jobs" && ids[1] === "copy") return copyPage(ids[0]);
  if (section === "jobs") return ids.length ? jobPage(ids[0]) : jobsPage();
  if (section === "scaling") return ids.length ? studyPage(ids[0]) : studiesPage();
  if (section === "compare" && ids.length) return comparePage(ids);
  if (section === "submit") return submitPage();
  return gridPage();
}

function frame() {
  const title = session.token && live.data && live.page.title(live.data);
  document.title = title ? `${title} · mindgrid` : "mindgrid";
  return [
    h("header.top", h("a.brand", { href: links.grid }, "mindgrid"), session.token && navigation(), account()),
    h("main", { tabindex: -1, key: location.hash }, session.token ? content() : signInForm()),
    notices(),
  ];
}

function navigation() {
  const here = `#/${addressParts()[0] ?? ""}`;
  const link = (href, caption) => h("a", { href, "aria-current": href === here && "page" }, caption);
  return h(
    "nav",
    { "aria-label": "Pages" },
    link(links.grid, "Grid"),
    link(links.jobs, "Jobs"),
    link(links.studies, "Scaling"),
    maySubmit() && link(links.submit, "New job"),
    link("docs", "API"),
  );
}

function account() {
  const { user, token } = session;
  return h(
    "div.account",
    user && h("span.muted", user.name, user.role === "view" && " · view only"),
    themeButton(),
    token && h("button.quiet", { type: "button", onclick: () => signOut() }, "Sign out"),
  );
}

function content() {
  const { page, data, error } = live;
  if (error?.status === 404) {
    return h(
      "div.card",
      empty("Not found", error.message, " ", h("a", { href: links.grid }, "Back to the grid")),
    );
  }
  if (data) return [error && staleBanner(), h("div.page", page.view(data))];
  if (error)
    return h("div.card", { role: "alert" }, empty(error.message, "This page keeps trying by itself."));
  return h("div.page.loading", { role: "status", "aria-label": "Loading" }, h("div"), h("div"), h("div"));
}

function staleBanner() {
  const time = new Date(live.loadedAt).toLocaleTimeString();
  const text = ` What you see is from ${time}. This page keeps trying by itself.`;
  return h("div.pinned", banner("bad", h("strong", live.error.message), text));
}

function followAddress() {
  signInFromLink();
  open(pageAt(addressParts()));
}

followAddress();
mount(document.getElementById("app"), frame);
window.addEventListener("hashchange", () => {
  followAddress();
  redraw();
  document.querySelector("main").focus({ preventScroll: true });
  scrollTo(0, 0);
});
