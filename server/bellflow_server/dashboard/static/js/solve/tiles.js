// A solve's headline figures.
import { byId, html } from "../dom.js";
import * as format from "../format.js";
import { leftOutOfMean } from "../network.js";

const NONE = "–";
const MET = 1e-6; // bounds this close have met

function tile(name, value, unit, note) {
  return html(
    "div",
    { class: "card" },
    html("dt", {}, name),
    html("dd", { class: "value" }, value, unit && html("span", { class: "unit" }, unit)),
    html("dd", { class: "hint" }, note),
  );
}

function fidelityTile({ allocation, objective, history, network, result }) {
  // While the solve runs, the lower bound is the fidelity of its best allocation.
  const reached = objective.bound === "fidelity" && !result ? history.at(-1)?.lower : undefined;
  const value = reached ?? (allocation?.total_rate ? allocation.min_fidelity : undefined);
  const mean = network.hasCircuits ? "An estimate of the mean" : "A lower bound on the mean";
  const notes = [network.decays && mean, network.floor && `Floor ${format.fidelity(network.floor)}`];
  const note = notes.filter(Boolean).join(". ") || "No common floor";
  const name = result?.fallback ? "Fallback's worst fidelity" : "Worst fidelity";
  return tile(name, value === undefined ? NONE : format.fidelity(value), "", note);
}

function rateTile({ allocation, network, result, unit }) {
  const note = network.required ? `${format.number(network.required)} ${unit} required` : "No total required";
  if (!allocation) return tile("Total rate", NONE, "", note);
  return tile(result?.fallback ? "Fallback's total rate" : "Total rate", format.number(allocation.total_rate), unit, note);
}

/** What a rate objective maximised, unless that is the total. */
function objectiveTile({ allocation, bounds, objective, request, result, unit }) {
  if (!result?.allocation || objective.bound !== "rate" || objective.noun === "total rate") return undefined;
  const unserved = leftOutOfMean(request.problem, allocation);
  const note = unserved ? `Leaves out ${format.count(unserved, "demand")} with no rate` : "What was maximised";
  return tile(format.capitalised(objective.noun), format.number(bounds?.rate?.lower), unit, note);
}

function rawTile({ allocation }) {
  return allocation?.raw_rate && tile("Raw pairs", format.number(allocation.raw_rate), "/s", "Made on all links");
}

function achievableTile({ result: { explanation = {} }, network: { demands }, request, unit }) {
  const { achievable_total_rate: total, achievable_share: share } = explanation;
  const least = new Set(demands.map(({ required }) => required));
  const [each] = least;
  if (total !== undefined) {
    const hasMinimums = each || least.size > 1;
    return tile("Achievable total", format.atMost(total), unit, hasMinimums ? "With the minimum rates met" : "At most");
  }
  const { total_rate: sum, fair_rates: fair } = request.problem.requirement ?? {};
  if (share !== undefined && least.size === 1 && each && !sum && !fair) {
    return tile("Achievable for each", format.atMost(share * each), unit, `${format.number(each)} ${unit} required`);
  }
  return tile("Achievable", share === undefined ? NONE : format.percent(share), "", "of the required rates");
}

/** The gap is of the interval being optimised, which under best fidelity is the loss. */
function gapTile(solve) {
  const { bounds = {}, objective, request, result, error, unit } = solve;
  if (result?.status === "STATUS_INFEASIBLE") return achievableTile(solve);
  const { lower, upper } = bounds.rate ?? bounds.loss ?? {};
  if (lower === undefined || upper === undefined) return tile("Gap", NONE, "", "Needs both bounds");
  if (result?.status === "STATUS_OPTIMAL") return tile("Gap", "0%", "", "The bounds have met");
  const gap = upper ? Math.max(0, upper - lower) / upper : 0;
  if (gap <= MET) {
    // A solve goes on after its bounds have met, so a gap of 0 would look like a stall.
    const leximin = request.problem.objective === "OBJECTIVE_MAX_MIN_FAIR";
    const rest = leximin ? "Higher levels" : !bounds.rate && "The rates";
    const name = bounds.rate ? format.capitalised(objective.noun) : "Best fidelity";
    if (result || error) return tile(name, "Settled", "", rest ? `${rest} may not be the best` : "The bounds have met");
    return tile(name, "Settled", "", rest ? `${rest} are being raised` : "Finishing");
  }
  const range = `${format.number(lower)} to ${format.number(upper)}`;
  const shown = gap < 1e-4 ? "<0.01%" : `${(100 * gap).toFixed(2)}%`;
  return tile("Gap", shown, "", bounds.rate ? `${range} ${unit}` : `In the loss, −ln w: ${range}`);
}

function timeTile({ elapsed, phase, result, error }) {
  let note = format.PHASES[phase] ?? "Starting";
  if (result) note = format.count(result.stats?.lp_solves ?? 0, "linear program");
  else if (error) note = "Failed";
  return tile("Solve time", format.duration(elapsed), "", note);
}

export function showTiles(solve) {
  const tiles = [objectiveTile, fidelityTile, rateTile, rawTile, gapTile, timeTile].map((make) => make(solve));
  byId("tiles").replaceChildren(...tiles.filter(Boolean));
}
