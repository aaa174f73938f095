// Traces the frontier of the request being edited.
import * as api from "../api.js";
import { showFrontier, showFrontierMessage } from "../charts/frontier.js";
import { byId, oncePerFrame, setText } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";
import { draft, editFields, watch } from "./draft.js";
import { valuesOf } from "./request.js";

const MAX_POINTS = 200;
const NOT_IN_FRONTIER = ["objective", "total_rate", "fallback", "epsilon", "rate_tolerance", "time_limit"];

let points = [];
let unit;
let tracing = null;

/** Requires both the step's rate and its fidelity, so that every goal delivers it. */
function chooseStep(floor, rate) {
  // Rounded down, or the step might no longer be within reach.
  const digit = 10 ** (Math.floor(Math.log10(rate || 1)) - 5);
  const total = Number((Math.floor(rate / digit + 1e-4) * digit).toPrecision(6));
  const least = Math.floor(1e6 * floor) / 1e6;
  editFields({ total_rate: String(total), min_fidelity: String(least > 0.25 ? least : floor) });
}

const draw = oncePerFrame(() => points.length && showFrontier(points, unit, Number(valuesOf(draft).total_rate), chooseStep));

function end(note) {
  tracing?.abort();
  tracing = null;
  setText(byId("trace"), "Trace frontier");
  setText(byId("frontier-note"), note);
  if (!points.length) showFrontierMessage("No points.");
}

function clearFrontier() {
  points = [];
  end("");
  showFrontierMessage("Trace the frontier to see how much rate each fidelity floor allows.");
}

/** Returns whether a trace was running. */
export function stopTracing() {
  if (!tracing) return false;
  end("Stopped before the end.");
  return true;
}

function describe({ limit, explanation }) {
  if (explanation) return `Infeasible. ${aboutRequest(explanation.summary)}`;
  if (limit) return `${format.limit(limit)}, so the lowest floors are missing.`;
  return points.length ? `${format.count(points.length, "step")}. Choose one to require its rate and fidelity.` : "No demand has a path.";
}

export async function trace({ problem, options }) {
  clearFrontier();
  const { signal } = (tracing = new AbortController());
  const body = { problem, options: { time_limit: options.time_limit }, max_points: MAX_POINTS };
  unit = format.unit(problem.measure);
  showFrontierMessage("Tracing…");
  setText(byId("trace"), "Stop tracing");
  let note = "";
  try {
    for await (const { point, frontier } of api.frontier(body, signal)) {
      if (signal.aborted) break;
      if (point) points.push(point);
      if (frontier) note = describe(frontier);
      draw();
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    if (!signal.aborted) end(note);
  }
}

watch(["fields"], draw);
watch(["network", "nodeFiles", "demandFiles", "options", "fileOptions", "failed", "added", "removed", "demandFields"], clearFrontier);
byId("request-form").addEventListener("input", ({ target }) => NOT_IN_FRONTIER.includes(target.name) || clearFrontier());
