// A request, to and from the form's fields. What the user leaves alone is sent as it came.
import * as api from "../api.js";
import { byId } from "../dom.js";
import * as format from "../format.js";
import { floorOf } from "../network.js";
import { failedLinks } from "../titles.js";

const form = byId("request-form");
const fields = form.elements;
let filled = {}; // the fields as the request has them
let opened = {}; // and as the user first saw them, with an example's own choices

const values = () => Object.fromEntries(Object.keys(filled).map((name) => [name, fields[name].value]));

export function fillForm({ problem, options = {} }, choices = {}) {
  const { requirement = {}, network = {} } = problem;
  const tunable = network.links?.some((link) => link.settings);
  filled = {
    objective: problem.objective,
    measure: problem.measure,
    total_rate: requirement.total_rate,
    min_rate: requirement.min_rate,
    min_fidelity: floorOf(requirement),
    fair_rates: requirement.fair_rates?.join(", "),
    swap_success: network.swap_success,
    swapping: network.swapping,
    protocol: network.purification?.protocol,
    max_rounds: network.purification ? (network.purification.max_rounds ?? 0) : 2,
    round_werner: network.purification?.round_werner,
    settings: tunable ? "given" : "",
    epsilon: options.epsilon,
    time_limit: parseFloat(options.time_limit) || "",
  };
  const set = (given) => {
    for (const [name, value] of Object.entries(given)) {
      fields[name].value = value ?? "";
      if (fields[name].selectedIndex < 0) fields[name].selectedIndex = 0;
    }
    return values();
  };
  filled = set(filled);
  opened = set(choices);
  fields.settings.querySelector("[value=given]").hidden = !tunable;
  fields.epsilon.placeholder = options.delta ? `δ = ${options.delta}` : "exact";
  byId("fair-field").hidden = !filled.fair_rates;
  showDependents();
}

function showDependents() {
  byId("grid-note").textContent = "";
  for (const unit of document.querySelectorAll("#workbench .rate-unit")) unit.textContent = `(${format.unit(fields.measure.value)})`;
  fields.max_rounds.disabled = fields.round_werner.disabled = !fields.protocol.value;
}

/** The request with the form's changes. Throws if the fair rates are not numbers. */
export async function applyForm(request) {
  const now = values();
  const network = { ...request.problem.network };
  const problem = { ...request.problem, network, requirement: { ...request.problem.requirement } };
  const options = { ...request.options };
  const purification = { ...network.purification, max_rounds: Number(now.max_rounds) };
  const change = (name, target, parse, rival) => {
    if (now[name] === filled[name]) return;
    target[name] = now[name] === "" ? undefined : parse(now[name]);
    if (rival) delete target[rival];
  };
  change("objective", problem, String);
  change("measure", problem, String);
  change("total_rate", problem.requirement, Number);
  change("min_rate", problem.requirement, Number);
  change("min_fidelity", problem.requirement, Number, "max_loss");
  change("fair_rates", problem.requirement, parseRates);
  change("swap_success", network, Number);
  change("swapping", network, String);
  change("protocol", purification, String);
  change("round_werner", purification, Number);
  change("epsilon", options, Number, "delta");
  change("time_limit", options, (text) => `${Number(text).toFixed(6)}s`);
  network.purification = now.protocol ? purification : undefined;
  if (now.settings !== filled.settings) network.links = await withGrid(request, now.settings);
  return { ...request, problem, options };
}

/** The links with a single-click grid of this size, or none, in place of their settings. */
async function withGrid({ problem, labels }, size) {
  const plain = problem.network.links.map(({ settings: _, ...link }) => link);
  if (!size) return plain;
  // A failed link's grid is of its former capacity, for when it is restored.
  const failed = failedLinks(labels);
  const working = plain.map((link, index) => ({ ...link, capacity: link.capacity || failed.get(index)?.capacity || 0 }));
  const file = new File([JSON.stringify({ problem: { network: { links: working } } })], "network.json");
  const { request, notes } = await api.convert(file, { single_click: size });
  byId("grid-note").textContent = notes.map((note) => `Link settings: ${note}.`).join(" ");
  return request.problem.network.links.map(({ settings }, index) => ({ ...plain[index], settings }));
}

function parseRates(text) {
  const rates = text.split(/[\s,]+/).filter(Boolean).map(Number);
  if (!rates.every(Number.isFinite)) throw new Error("The fair rates must be numbers, with commas between them.");
  return rates;
}

/** What the user has changed, in a few words each, for a title. */
export function describeEdits() {
  return Object.keys(opened).filter((name) => fields[name].value !== opened[name]).map((name) => {
    const { value, dataset: { short }, selectedOptions } = fields[name];
    if (!value) return `no ${short}`;
    return selectedOptions ? (selectedOptions[0].dataset.short ?? selectedOptions[0].text.toLowerCase()) : `${short} ${value}`;
  });
}

form.addEventListener("change", showDependents);
