// The addresses of the pages. They are fragments, so the master serves one file for them all.

const path = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export const links = {
  grid: path(),
  jobs: path("jobs"),
  submit: path("submit"),
  studies: path("scaling"),
  job: (id) => path("jobs", id),
  copy: (id) => path("jobs", id, "copy"),
  study: (id) => path("scaling", id),
  compare: (ids) => path("compare", ...ids),
};

/** The parts of the current address, still encoded, so that each is safe in a route of the API. */
export function addressParts() {
  return location.hash.split("/").slice(1).filter(Boolean);
}
