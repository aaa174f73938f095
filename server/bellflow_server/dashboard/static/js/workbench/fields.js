// A request, to and from the form's fields, which are all text. What the user leaves alone is sent as it came.
import { CIRCUITS, floorOf, nodesDecay } from "../network.js";

export const AT_ONCE = "SWAPPING_AT_ONCE";

/** The fields that only some swapping rules have, each with those rules. */
export const SWAPPINGS_OF = {
  coherence_time: ["SWAPPING_NESTED", CIRCUITS],
  qubits: [CIRCUITS],
  single_interface: [CIRCUITS],
  delay: [CIRCUITS],
};

/** The fields that this swapping rule does not have. */
export const foreignFields = (swapping) => Object.keys(SWAPPINGS_OF).filter((name) => !SWAPPINGS_OF[name].includes(swapping));

export const without = (message, names) => Object.fromEntries(Object.entries(message).filter(([name]) => !names.includes(name)));

export function fieldsOf({ problem = {}, options = {} }) {
  const { requirement = {}, network = {} } = problem;
  const fields = {
    objective: problem.objective,
    measure: problem.measure ?? "MEASURE_PAIRS",
    total_rate: requirement.total_rate,
    min_rate: requirement.min_rate,
    min_fidelity: floorOf(requirement),
    fair_rates: requirement.fair_rates?.join(", "),
    fallback: options.fallback,
    swap_success: network.swap_success,
    swapping: network.swapping ?? AT_ONCE,
    protocol: network.purification?.protocol,
    max_rounds: network.purification ? (network.purification.max_rounds ?? 0) : 2,
    round_werner: network.purification?.round_werner,
    coherence_time: network.coherence_time,
    urgent_share: network.urgent_share,
    swap_time: network.swap_time,
    qubits: network.qubits,
    single_interface: network.single_interface || "",
    delay: "", // it stands for every link's
    settings: network.links?.some((link) => link.settings) ? "given" : "",
    epsilon: options.epsilon,
    rate_tolerance: options.rate_tolerance,
    time_limit: parseFloat(options.time_limit) || "",
  };
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, String(value ?? "")]));
}

/** The fields that play no part, given the values of the others. */
export function unusedFields(values, network) {
  const decays = values.coherence_time.trim() || (nodesDecay(network) && values.swapping !== AT_ONCE);
  const hasCircuits = values.swapping === CIRCUITS;
  return [
    ...(values.protocol ? [] : ["max_rounds", "round_werner"]),
    ...(decays && !hasCircuits ? [] : ["urgent_share"]),
    ...(decays || hasCircuits ? [] : ["swap_time"]),
  ];
}

/** The request with the fields that the user has touched. */
export function withFields(request, touched) {
  const given = fieldsOf(request);
  const values = { ...given, ...touched };
  const network = { ...request.problem.network };
  const requirement = { ...request.problem.requirement };
  const problem = { ...request.problem, network, requirement };
  const options = { ...request.options };
  const purification = { ...network.purification, max_rounds: Number(values.max_rounds) };
  const change = (name, target, parse, rival) => {
    const text = values[name].trim();
    if (text === given[name]) return;
    target[name] = text === "" ? undefined : parse(text);
    if (rival) delete target[rival];
  };
  change("objective", problem, String);
  change("measure", problem, String);
  change("total_rate", requirement, Number);
  change("min_rate", requirement, Number);
  change("min_fidelity", requirement, Number, "max_loss");
  change("fair_rates", requirement, parseRates);
  change("fallback", options, Boolean);
  change("swap_success", network, Number);
  change("swapping", network, String);
  change("protocol", purification, String);
  change("round_werner", purification, Number);
  change("coherence_time", network, Number);
  change("urgent_share", network, Number);
  change("swap_time", network, Number);
  change("qubits", network, Number);
  change("single_interface", network, Boolean);
  change("rate_tolerance", options, Number);
  change("epsilon", options, Number, "delta");
  change("time_limit", options, (text) => `${Number(text).toFixed(6)}s`);
  network.purification = values.protocol ? purification : undefined;
  for (const name of unusedFields(values, network)) delete network[name];
  if (touched.swapping) network.nodes &&= network.nodes.map((node) => without(node, foreignFields(touched.swapping)));
  if (values.delay.trim()) network.links &&= network.links.map((link) => ({ ...link, delay: Number(values.delay) }));
  // A grid of settings is made as the files are read.
  if (touched.settings === "") network.links &&= network.links.map((link) => without(link, ["settings"]));
  return { ...request, problem, options };
}

function parseRates(text) {
  const rates = text.split(/[\s,]+/).filter(Boolean).map(Number);
  if (!rates.every(Number.isFinite)) throw new Error("The fair rates must be numbers, with commas between them.");
  return rates;
}
