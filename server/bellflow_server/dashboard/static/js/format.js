// Numbers and enums, in words. ProtoJSON may leave a zero out, so a missing number is 0.
// A newer client's request may hold an enum value that no table here has.
import { nodesDecay } from "./network.js";

export function number(given = 0) {
  const value = Number(given); // a malformed request may hold "NaN" or "Infinity"
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) return value.toExponential(2);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

/** Rounded down, so that asking for the figure shown succeeds. */
export function atMost(value) {
  const digit = Math.min(value < 1e9 ? 1 : Infinity, 10 ** (Math.floor(Math.log10(value || 1)) - (value < 1e-3 || value >= 1e9 ? 2 : 3)));
  return number(Math.floor(value / digit + 1e-9) * digit);
}

export const fidelity = (value = 0) => Number(value).toFixed(4);
export const percent = (share = 0) => `${Number((100 * share).toPrecision(4))}%`;
/** The share of a requirement that is met. It is rounded down, since 100% would say that all is. */
export const shareMet = (share = 0) => `${atMost(100 * share)}%`;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

const ORDINALS = new Intl.PluralRules("en", { type: "ordinal" });
export const ordinal = (n) => `${n}${{ one: "st", two: "nd", few: "rd" }[ORDINALS.select(n)] ?? "th"}`;

/** Joins the sentences that apply. The others are false or empty. */
export const sentences = (all) => all.filter(Boolean).join(" ");

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export const PAIRS = "pairs/s";
const UNITS = { MEASURE_PAIRS: PAIRS, MEASURE_SECRET_KEY: "bits/s", MEASURE_DISTILLABLE: "ebits/s" };

/** The unit of demands' rates, totals and bounds. A path's own rate is always in pairs/s. */
export const unit = (measure = "MEASURE_PAIRS") => UNITS[measure] ?? "units/s";

export function duration(seconds = 0) {
  if (seconds < 0.9995) return `${Number((1000 * seconds).toPrecision(3))} ms`;
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

/** A time in the model, as against how long a solve took. */
export function seconds(value = 0) {
  if (value === 0 || value >= 1) return `${number(value)} s`;
  return value >= 1e-3 ? `${number(1e3 * value)} ms` : `${number(1e6 * value)} µs`;
}

export function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** As in "a.csv, b.csv and c.csv". */
export const names = (files) => new Intl.ListFormat("en-GB").format(new Set(files.map(({ name }) => name)));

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
  if (status) return STATUSES[status] ?? [`Status ${status}`, "quiet"];
  if (state === "SOLVE_STATE_FAILED") return ["Failed", "bad"];
  return state === "SOLVE_STATE_QUEUED" ? ["Queued", "quiet"] : ["Running", "busy"];
}

const LIMITS = {
  LIMIT_TIME: "The time limit struck",
  LIMIT_CANCELLED: "The solve was cancelled",
  LIMIT_SHUTDOWN: "The server shut down",
  LIMIT_MEMORY: "The solver reached its memory limit",
  LIMIT_NUMERICAL: "Floating-point arithmetic could not settle the question",
};

export const limit = (value) => LIMITS[value] ?? "A limit struck";

export const PHASES = {
  PHASE_QUEUED: "Waiting for a worker",
  PHASE_INITIAL_BOUNDS: "Finding first bounds",
  PHASE_TIGHTENING: "Closing the bounds",
  PHASE_MAXIMIZING_RATES: "Maximising rates",
  PHASE_ZERO_LOSS_TEST: "Trying perfect links",
  PHASE_FINAL_BISECTION: "Final bisection",
};

const OBJECTIVES = {
  OBJECTIVE_MAX_TOTAL_RATE: ["total rate", "total rate", "weighted rate"],
  OBJECTIVE_MAX_MIN_FAIR: ["fair rates", "least rate", "least rate / weight"],
  OBJECTIVE_PROPORTIONAL_FAIR: ["proportional fairness", "geometric mean rate", "weighted geometric mean rate"],
};

/**
 * A problem's objective: its name, what it maximises, the field of Bounds that brackets that, and
 * the figure of the rates that it raises.
 */
export function objective({ objective: value, demands = [], requirement = {} }) {
  const second = requirement.fair_rates ? OBJECTIVES.OBJECTIVE_MAX_MIN_FAIR : OBJECTIVES.OBJECTIVE_MAX_TOTAL_RATE;
  const [name, plain, weighted] = OBJECTIVES[value] ?? second;
  const noun = demands.some(({ weight = 1 }) => weight !== 1) ? weighted : plain;
  if (OBJECTIVES[value]) return { name, noun, bound: "rate", rateNoun: noun };
  if (value && value !== "OBJECTIVE_MAX_FIDELITY") {
    return { name: `objective ${value}`, noun: `unknown objective ${value}`, bound: "rate", rateNoun: noun };
  }
  return { name: "best fidelity", noun: "worst fidelity", bound: "fidelity", rateNoun: `${noun} at this fidelity` };
}

const SWAPPINGS = { SWAPPING_AT_ONCE: "", SWAPPING_NESTED: "nested swapping", SWAPPING_CIRCUITS: "circuits" };

/** What sets a problem's model apart, in a few words each. */
export function model({ network = {}, measure }) {
  const { swap_success: q, swapping, purification, links = [] } = network;
  const protocol = String(purification?.protocol).replace("PROTOCOL_", "");
  return [
    { MEASURE_SECRET_KEY: "counts secret key", MEASURE_DISTILLABLE: "counts distillable entanglement" }[measure],
    q !== undefined && `q = ${number(q)}`,
    swapping && (SWAPPINGS[swapping] ?? `unknown swapping ${swapping}`),
    network.qubits && `${count(network.qubits, "qubit")} a node`,
    network.single_interface && "single interfaces",
    network.nodes?.some((node) => node.qubits || node.single_interface !== undefined) && "nodes' own qubits or interfaces",
    network.coherence_time !== undefined && `coherence time ${number(network.coherence_time)} s`,
    nodesDecay(network) && "nodes' own coherence times",
    network.urgent_share !== undefined && `urgent share ${number(network.urgent_share)}`,
    network.swap_time > 0 && `swap time ${number(network.swap_time)} s`,
    purification?.protocol && `${protocol}, up to ${count(purification.max_rounds ?? 0, "round")}`,
    links.some((link) => link.settings) && "tunable links",
  ];
}
