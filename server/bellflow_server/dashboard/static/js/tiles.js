// A solve's four headline figures.
import { byId, html } from "./dom.js";
import * as format from "./format.js";

const NONE = "–";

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
  const note = network.floor ? `Floor ${format.fidelity(network.floor)}` : "No common floor";
  return tile("Worst fidelity", value === undefined ? NONE : format.fidelity(value), "", note);
}

function rateTile({ allocation, network }) {
  const note = network.required ? `${format.number(network.required)} required` : "No total required";
  if (!allocation) return tile("Total rate", NONE, "", note);
  return tile("Total rate", format.number(allocation.total_rate), "pairs/s", note);
}

function gapTile({ history, objective, result }) {
  if (result?.status === "STATUS_INFEASIBLE") {
    const share = result.explanation?.achievable_share;
    return tile("Achievable", share === undefined ? NONE : format.percent(share), "", "of the required rates");
  }
  const { lower, upper } = history.at(-1) ?? {};
  if (lower === undefined || upper === undefined) return tile("Gap", NONE, "", "Needs both bounds");
  const unit = objective.bound === "rate" ? "pairs/s" : "";
  if (result?.status === "STATUS_OPTIMAL") return tile("Gap", "0", unit, "The bounds have met");
  const show = unit ? format.number : (value) => value.toFixed(6);
  return tile("Gap", format.number(Math.max(0, upper - lower)), unit, `${show(lower)} to ${show(upper)}`);
}

function timeTile({ elapsed, phase, result, error }) {
  let note = format.PHASES[phase] ?? "Starting";
  if (result) note = format.count(result.stats?.lp_solves ?? 0, "linear program");
  else if (error) note = "Failed";
  return tile("Solve time", format.duration(elapsed), "", note);
}

export function showTiles(solve) {
  byId("tiles").replaceChildren(...[fidelityTile, rateTile, gapTile, timeTile].map((make) => make(solve)));
}
