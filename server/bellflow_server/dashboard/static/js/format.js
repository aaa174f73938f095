// Numbers and enums, in words. ProtoJSON leaves zeros out, so a missing number is 0.

export function number(given = 0) {
  const value = Number(given); // a malformed request may hold "NaN" or "Infinity"
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) return value.toExponential(2);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

export const fidelity = (value = 0) => Number(value).toFixed(4);
export const percent = (share = 0) => `${Number((100 * share).toPrecision(4))}%`;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export function duration(seconds = 0) {
  if (seconds < 0.9995) return `${Number((1000 * seconds).toPrecision(3))} ms`;
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

export function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

export function labels(map = {}) {
  return Object.entries(map).map(([key, value]) => `${key}=${value}`).sort().join(" · ");
}

const STATUSES = {
  STATUS_OPTIMAL: ["Optimal", "good"],
  STATUS_WITHIN_TOLERANCE: ["Within tolerance", "good"],
  STATUS_FEASIBLE: ["Best so far", "warn"],
  STATUS_INFEASIBLE: ["Infeasible", "bad"],
  STATUS_UNKNOWN: ["No answer", "warn"],
};

/** The words and the tone of a solve's badge. */
export function badge({ state, status, limit }) {
  if (limit === "LIMIT_CANCELLED") return ["Cancelled", "warn"];
  if (status) return STATUSES[status];
  if (state === "SOLVE_STATE_FAILED") return ["Failed", "bad"];
  return state === "SOLVE_STATE_QUEUED" ? ["Queued", "quiet"] : ["Running", "busy"];
}

export const LIMITS = {
  LIMIT_TIME: "The time limit struck",
  LIMIT_CANCELLED: "The solve was cancelled",
  LIMIT_SHUTDOWN: "The server shut down",
  LIMIT_MEMORY: "The solver reached its memory limit",
  LIMIT_NUMERICAL: "Floating-point arithmetic could not settle the question",
};

export const PHASES = {
  PHASE_QUEUED: "Waiting for a worker",
  PHASE_INITIAL_BOUNDS: "Finding first bounds",
  PHASE_TIGHTENING: "Closing the bounds",
  PHASE_MAXIMIZING_RATES: "Maximising rates",
  PHASE_ZERO_LOSS_TEST: "Trying perfect links",
  PHASE_FINAL_BISECTION: "Final bisection",
};

/** What a problem maximises: in words, and as the field of Bounds that brackets it. */
export function objective({ objective: name, demands = [] }) {
  const weighted = demands.some(({ weight = 1 }) => weight !== 1);
  if (name === "OBJECTIVE_MAX_TOTAL_RATE") {
    return { bound: "rate", noun: weighted ? "weighted rate" : "total rate" };
  }
  if (name === "OBJECTIVE_MAX_MIN_FAIR") {
    return { bound: "rate", noun: weighted ? "least rate / weight" : "least rate" };
  }
  return { bound: "fidelity", noun: "worst fidelity" };
}
