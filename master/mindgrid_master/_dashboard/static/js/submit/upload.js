// A new job from a job file and the files that it names. They go as bytes, for the master to read.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { counted } from "../format.js";

const JOB_FILE = /\.(toml|json|ya?ml)$/i;
const LARGEST_UPLOAD_MB = 64; // the master's limit, checked here before the browser reads the files

export function uploadSource() {
  let files = new Map(); // by their path beside the job file

  function picker(form, path, name, attributes) {
    const onchange = (event) => {
      files = new Map([...event.target.files].map((file) => [pathOf(file), file]));
      const candidates = jobFiles(files);
      form.values.job_file = candidates.find((candidate) => /^job\./i.test(candidate)) ?? candidates[0];
      form.clearProblems();
      for (const other of event.target.form.querySelectorAll("[type=file]"))
        if (other !== event.target) other.value = "";
    };
    return form.field(path, name, null, "input", { type: "file", onchange, ...attributes });
  }

  return {
    caption: "Files",
    fields: (form) => [
      h("p.muted", "A job file (TOML, JSON or YAML) together with the files that it names."),
      h(
        "div.fields",
        picker(form, "picked-files", "Choose files", { multiple: true }),
        picker(form, "picked-folder", "Or a whole folder", { webkitdirectory: true }),
      ),
      form.values.job_file &&
        form.select("job_file", "Job file", Object.fromEntries(jobFiles(files).map((name) => [name, name])), {
          hint: `Sent with ${counted(files.size - 1, "other file")}`,
        }),
    ],
    async upload(form) {
      refuseIfUnfit(files, form.values.job_file);
      const contents = await Promise.all(
        [...files].map(async ([name, file]) => [name, { base64: await base64(file) }]),
      );
      return { job_file: form.values.job_file, files: Object.fromEntries(contents) };
    },
  };
}

/** A picked folder's own name is no part of the job. */
function pathOf(file) {
  return file.webkitRelativePath.split("/").slice(1).join("/") || file.name;
}

function jobFiles(files) {
  return [...files.keys()].filter((name) => JOB_FILE.test(name)).sort();
}

function refuseIfUnfit(files, jobFile) {
  const megabytes = Math.ceil([...files.values()].reduce((sum, file) => sum + file.size, 0) / 2 ** 20);
  if (!jobFile) throw refusal("Choose a job file: one that ends in .toml, .json or .yaml.");
  if (megabytes > LARGEST_UPLOAD_MB) {
    throw refusal(
      `These files have ${megabytes} MB, and a job may have ${LARGEST_UPLOAD_MB} MB. Choose fewer.`,
    );
  }
}

function refusal(message) {
  return new ApiError(422, message, [{ field: "picked-files", message }]);
}

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(";base64,")[1] ?? "");
    reader.onerror = () =>
      reject(refusal(`${file.name} has changed or cannot be read. Choose the files again.`));
    reader.readAsDataURL(file);
  });
}
