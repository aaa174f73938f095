// Traces the frontier of the request being edited.
import * as api from "../api.js";
import { showFrontier, showFrontierMessage } from "../charts/frontier.js";
import { byId, oncePerFrame, setText } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";

const MAX_POINTS = 200;
const totalRate = byId("request-form").elements.total_rate;

let points = [];
let unit;
let tracing = null;

const draw = oncePerFrame(() => {
  if (!points.length) return;
  showFrontier(points, unit, Number(totalRate.value), (rate) => {
    // Rounded down, or the step might no longer be within reach.
    const digit = 10 ** (Math.floor(Math.log10(rate || 1)) - 5);
    totalRate.value = Number((Math.floor(rate / digit + 1e-4) * digit).toPrecision(6));
    draw();
  });
});

function end(note) {
  tracing?.abort();
  tracing = null;
  setText(byId("trace"), "Trace frontier");
  setText(byId("frontier-note"), note);
  if (!points.length) showFrontierMessage("No points.");
}

export function clearFrontier() {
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
  if (limit) return `${format.LIMITS[limit]}, so the lowest floors are missing.`;
  return points.length ? `${format.count(points.length, "step")}. Choose one to require its rate.` : "No demand has a path.";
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

totalRate.addEventListener("input", draw);
