// Numbers, times and names as people read them.

export const NONE = "–";

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const missing = (value) => value === null || value === undefined;

/** A whole number with its thousands set apart: 12,345. */
export function count(value) {
  return missing(value) ? NONE : WHOLE.format(value);
}

export function counted(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** A measured number to `digits` significant digits; any other value as it is. */
export function number(value, digits = 6) {
  if (missing(value)) return NONE;
  if (typeof value === "object") return JSON.stringify(value);
  if (typeof value !== "number") return String(value);
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e9) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** A speedup or a relative speed: 5.12×. */
export function times(value) {
  if (missing(value)) return NONE;
  if (value > 0 && value < 0.005) return "<0.01×";
  return `${value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2)}×`;
}

export function percent(share) {
  if (missing(share)) return NONE;
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(share * 100)}%`;
}

/** Seconds in their two largest units: 250 ms, 4.2 s, 3 min 20 s, 5 h 2 min. */
export function duration(seconds) {
  if (missing(seconds)) return NONE;
  if (seconds <= 0) return "0 s";
  if (seconds < 0.001) return `${number(seconds * 1e6, 2)} µs`;
  if (seconds < 1) return `${number(seconds * 1e3, 2)} ms`;
  if (seconds < 59.5) return `${number(seconds, 2)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return twoUnits(whole, "min", "s");
  return twoUnits(Math.round(whole / 60), "h", "min");
}

function twoUnits(amount, large, small) {
  const rest = amount % 60;
  return `${count(Math.floor(amount / 60))} ${large}${rest ? ` ${rest} ${small}` : ""}`;
}

/** The unit for a time axis that runs to `longest` seconds. */
export function timeUnit(longest) {
  if (longest > 3 * 3600) return { title: "Running time (hours)", seconds: 3600 };
  if (longest > 5 * 60) return { title: "Running time (minutes)", seconds: 60 };
  return { title: "Running time (seconds)", seconds: 1 };
}

export function moment(unixSeconds) {
  return new Date(unixSeconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** An identifier as a label: step_size becomes Step size. */
export function label(identifier) {
  return identifier.charAt(0).toUpperCase() + identifier.slice(1).replaceAll("_", " ");
}

export function shortened(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}
