// What failures would cost and upgrades would bring, as a table whose rows light the map.
import { arrowKeys, badge, byId, choiceButton, html, replaceChoices, setNotice, setText, tableOf } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";
import { leftOutOfMean, nameOfItem } from "../network.js";
import { withCapacities } from "../requests.js";
import { runOf, startSweep, stopSweep } from "./sweeper.js";

const UPGRADES = "SWEEP_KIND_UPGRADES";
const MAX_ROWS = 200;
const MAX_NAMES = 12;
const container = byId("sweep");
const form = byId("sweep-form");

let kind = UPGRADES; // of the sweep that is shown
let shown = {}; // the solve, and what the table last drew of it
let actions;

/** `given` has `light(case)`, `solveWith(request, words)` and `redraw()`. */
export function connectSweeps(given) {
  actions = given;
}

export function itemsOf({ links = [], nodes = [] }, { linkById, nodeById }) {
  // A node that no link touches is not on the map.
  return [...links.map((id) => linkById.get(id)), ...nodes.map((id) => nodeById.get(id) ?? { id })];
}

const keyOf = ({ links, nodes }) => JSON.stringify([links, nodes]);
const isInfeasible = (each) => each?.status === "STATUS_INFEASIBLE";

function someOf(names) {
  const more = names.length - MAX_NAMES;
  return names.slice(0, MAX_NAMES).join(", ") + (more > 0 ? ` and ${format.number(more)} more` : "");
}

function nameOf(each, network) {
  const name = (item) => (kind === UPGRADES && item.qubits ? `Qubits of ${item.id}` : nameOfItem(item));
  return someOf(itemsOf(each, network).map(name));
}

/** Infeasible cases are ranked by the share that can be met. Where that is 0, the reason says by how much a floor is missed. */
function remarkOn(each, { network, unit }) {
  const { limit, cut_off: cutOff, achievable_share: share, achievable_total_rate: total, position } = each;
  const demand = (id) => network.demandById.get(id)?.name ?? id;
  return format.sentences([
    limit && `${format.limit(limit)}.`,
    cutOff && `Cuts off ${someOf(cutOff.map(demand))}.`,
    share > 0 && `${format.shareMet(share)} of the required rates can be met.`,
    total > 0 && `At most ${format.atMost(total)} ${unit} in all.`,
    !share && !cutOff && aboutRequest(each.reason, network),
    position > 0 && `The ${format.ordinal(position + 1)} least rate is the first to move.`,
  ]);
}

function figure(value, gain, write) {
  if (value === undefined) return "–";
  const change = gain ? `${gain > 0 ? "+" : "−"}${write(Math.abs(gain))}` : "";
  return [write(value), html("div", { class: "hint" }, change)];
}

function drawTable(solve, run) {
  const cases = (run?.cases ?? []).filter((each) => each.solved).slice(0, MAX_ROWS);
  const name = (each) => {
    const pressed = Boolean(solve.litCase) && keyOf(each) === keyOf(solve.litCase);
    const button = choiceButton(keyOf(each), pressed, nameOf(each, solve.network));
    return [button, html("div", { class: "hint" }, remarkOn(each, solve))];
  };
  const rate = (each) => (isInfeasible(each) ? badge("bad", "Infeasible") : figure(each.rate, each.rate_gain, format.number));
  const grown = solve.network.hasCircuits ? "Capacity or qubits" : "Capacity";
  const columns = [
    [kind === UPGRADES ? `${grown} ×${format.number(run?.factor)} on` : "Without", name],
    cases.some((each) => each.fidelity) && ["Worst fidelity", (each) => figure(each.fidelity, each.fidelity_gain, format.fidelity)],
    [`Rate (${solve.unit})`, rate],
  ];
  replaceChoices(container, cases.length ? tableOf(columns, cases) : "");
  container.querySelectorAll("tbody tr").forEach((line, index) => {
    line.addEventListener("click", () => actions.light(line.querySelector("[aria-pressed=true]") ? undefined : cases[index]));
  });
}

function describeBase({ base }, { allocation, objective, request, unit }) {
  if (isInfeasible(base)) {
    if (kind !== UPGRADES) return "The request is infeasible already, so failures cannot be ranked.";
    return `As it is, the request is infeasible: ${format.shareMet(base.achievable_share)} of the required rates can be met.`;
  }
  if (base?.rate === undefined) return "";
  const rate = `${format.number(base.rate)} ${unit}`;
  const omitted = leftOutOfMean(request.problem, allocation);
  const aside = omitted ? `, which leaves out ${format.count(omitted, "demand")} with no rate` : "";
  return `As it is: ${base.fidelity ? `worst fidelity ${format.fidelity(base.fidelity)}, rate` : objective.noun} ${rate}${aside}.`;
}

/** Why a ranking is not complete, if it is not. */
function warningOn(run) {
  if (!run || run.state === "running") return "";
  const cause = run.state === "stopped" ? "Stopped before the end" : run.limit && format.limit(run.limit);
  if (!cause) return "";
  if (run.cases.some((each) => each.solved)) return `${cause}, so cases may be missing.`;
  const conclusion = kind === UPGRADES ? "no upgrade helps" : "every failure is harmless";
  return `${cause}, and no case had been ranked by then. That does not show that ${conclusion}.`;
}

function noteOn(run, solve) {
  if (!run) return "Each case is solved exactly. Links that gain only together are grouped.";
  if (run.state === "running") return run.total ? `Solving: ${format.number(run.done)} of ${format.number(run.total)}.` : "Starting…";
  const listed = run.cases.filter((each) => each.solved).length;
  const spared = run.cases.length - listed;
  const newWarnings = (run.warnings ?? []).filter((warning) => !solve.result.warnings?.includes(warning));
  return format.sentences([
    describeBase(run, solve),
    solve.result.status === "STATUS_WITHIN_TOLERANCE" && "A ranking needs exact optima, so the request's tolerance is unused.",
    kind === UPGRADES && run.status === "STATUS_OPTIMAL" && !listed && `No upgrade by ×${format.number(run.factor)} helps.`,
    spared > 0 && `Not in use, so free to fail: ${format.number(spared)}.`,
    listed > MAX_ROWS && `The first ${MAX_ROWS} of ${format.number(listed)}.`,
    listed > 0 && "Choose a row to light it on the map.",
    ...newWarnings.map((warning) => aboutRequest(warning, solve.network)),
  ]);
}

export function showSweeps(solve) {
  const run = runOf(solve, kind);
  const isRunning = run?.state === "running";
  byId("sweep-card").hidden = !solve.result;
  setText(byId("sweep-note"), solve.result ? noteOn(run, solve) : "");
  setNotice(byId("sweep-error"), run?.error ? aboutRequest(run.error.message, solve.network) : "");
  setNotice(byId("sweep-limit"), warningOn(run));
  setText(byId("sweep-start"), isRunning ? "Stop" : kind === UPGRADES ? "Find upgrades" : "Rank failures");
  byId("sweep-factor").hidden = form.elements.factor.disabled = kind !== UPGRADES;
  Object.assign(byId("sweep-progress"), { hidden: !isRunning, max: run?.total || 1, value: run?.done ?? 0 });
  byId("sweep-apply").hidden = kind !== UPGRADES || !solve.litCase;
  const now = { solve, run, cases: run?.cases, count: run?.cases.length, litCase: solve.litCase };
  if (Object.keys(now).some((key) => now[key] !== shown[key])) drawTable(solve, run);
  shown = now;
}

form.elements.kind.addEventListener("change", () => {
  kind = form.elements.kind.value;
  actions.light(undefined);
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (shown.run?.state === "running") {
    stopSweep();
    actions.redraw();
    return;
  }
  actions.light(undefined);
  startSweep(shown.solve, kind, kind === UPGRADES ? Number(form.elements.factor.value) : undefined, actions.redraw);
});
byId("sweep-apply").addEventListener("click", () => {
  const { solve: { request, network, litCase }, run: { factor } } = shown;
  actions.solveWith(withCapacities(request, itemsOf(litCase, network), factor), `×${format.number(factor)} on ${nameOf(litCase, network)}`);
});
arrowKeys(container, "button");
