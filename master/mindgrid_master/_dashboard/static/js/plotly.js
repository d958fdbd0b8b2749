// Loads Plotly when a page first needs it: it is large, and the pages without charts should not wait for it.

const RETRY_MS = 2000;
let loading = null;

export function loadPlotly() {
  loading ??= window.Plotly ?? new Promise(fetchScript); // a saved report brings its own
  return loading;
}

function fetchScript(resolve) {
  const script = document.createElement("script");
  script.src = "assets/plotly.min.js";
  script.onload = () => resolve(window.Plotly);
  script.onerror = () => {
    script.remove();
    setTimeout(fetchScript, RETRY_MS, resolve);
  };
  document.head.append(script);
}
