// Signing in with a pasted token.

import { h } from "../dom.js";
import { live, open } from "../live.js";
import { session, signIn, signOut } from "../session.js";
import { banner } from "../widgets.js";

export function signInForm() {
  return h(
    "form.card.sign-in",
    { onsubmit },
    h("div", h("h1", "Sign in"), h("p.muted", "Open the link that the master printed, or paste a token.")),
    session.refusal && banner("bad", session.refusal),
    h(
      "div.field",
      h("label", { for: "token" }, "Token"),
      h("input", { id: "token", type: "password", required: true, autofocus: true, autocomplete: "off" }),
      h("p.hint", "This browser keeps it until you sign out."),
    ),
    h("button.primary", "Sign in"),
  );
}

function onsubmit(event) {
  event.preventDefault();
  // The whole link may have been pasted.
  const token = event.target.elements.token.value.trim().replace(/^.*#token=([^&]*).*$/, "$1");
  if (!/^[ -~]+$/.test(token)) return signOut("That is not a token. Copy it again, with nothing around it.");
  signIn(token);
  open(live.page); // afresh, with nothing that another token loaded
}
