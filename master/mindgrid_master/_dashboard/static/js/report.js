// The entry of a saved report: a job's page, drawn from the data in the file itself.

import { h, mount } from "./dom.js";
import { moment } from "./format.js";
import { savedSource } from "./job/saved-source.js";
import { jobView } from "./job/view.js";
import { notices } from "./notices.js";
import { themeButton } from "./theme.js";

const { saved, ...data } = JSON.parse(document.getElementById("report-data").textContent);
const view = jobView(savedSource(data.sample));

mount(document.getElementById("app"), () => [
  h(
    "header.top",
    h("span.brand", "mindgrid"),
    h("div.account", h("span.muted", `Report saved ${moment(saved)}`), themeButton()),
  ),
  h("main", h("div.page", view(data))),
  notices(),
]);
