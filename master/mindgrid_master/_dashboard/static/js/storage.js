// What this browser remembers. A browser that forbids storage remembers until the page is closed.

const thisVisit = new Map();

export function recall(name) {
  if (thisVisit.has(name)) return thisVisit.get(name);
  try {
    return localStorage.getItem(`mindgrid.${name}`);
  } catch {
    return null;
  }
}

/** Keeps `value`, or forgets the name if it is null. */
export function remember(name, value) {
  try {
    if (value === null) localStorage.removeItem(`mindgrid.${name}`);
    else localStorage.setItem(`mindgrid.${name}`, value);
  } catch {
    thisVisit.set(name, value);
  }
}
