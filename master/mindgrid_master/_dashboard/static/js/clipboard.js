// Copying text, also on a plain-HTTP LAN address, where browsers withhold navigator.clipboard.

import { h } from "./dom.js";
import { notify, notifyError } from "./notices.js";

export function copyButton(caption, text) {
  const onclick = async () => {
    if (await copy(text())) notify("Copied");
    else notifyError("The browser would not copy. Select the text and copy it yourself.");
  };
  return h("button.small", { type: "button", onclick }, caption);
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const supply = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", supply);
    const copied = document.execCommand("copy");
    document.removeEventListener("copy", supply);
    return copied;
  }
}
