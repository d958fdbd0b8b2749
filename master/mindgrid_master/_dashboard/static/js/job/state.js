// A job's state in words.

import { count, counted, duration } from "../format.js";
import { meter } from "../widgets.js";

const STOP_REASONS = {
  max_evaluations: "Used its budget",
  max_seconds: "Used its time",
  target: "Reached its target",
  exhausted: "Tried every possible point",
  stagnation: "Stopped improving",
  no_feasible_point: "Found no point that meets the constraints",
  cancelled: "Cancelled",
  error: "Stopped by an error",
};

export function hasEnded(job) {
  return ["done", "failed", "cancelled"].includes(job.state);
}

export function isSweep(job) {
  return job.algorithm === "sweep";
}

export function evaluationsDone(job) {
  if (job.max_evaluations === null) return counted(job.evaluations, "evaluation");
  return `${count(job.evaluations)} of ${counted(job.max_evaluations, "evaluation")}`;
}

/** Why it ended, or how long it has to go. */
export function outlook(job) {
  if (isSweep(job) && job.stop_reason === "exhausted") return "Ran every point";
  if (hasEnded(job)) return STOP_REASONS[job.stop_reason] ?? "Ended";
  if (job.state !== "running") return job.state === "paused" ? "Paused" : "Waiting to start";
  if (job.remaining_seconds === null) return "Time left not known yet";
  return `About ${duration(Math.max(1, Math.round(job.remaining_seconds)))} left`;
}

export function progressMeter(job) {
  return meter("Progress", job.progress, { tone: job.state !== "running" && "still" });
}
