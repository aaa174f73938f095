// Requests that the page makes: changing the network in one, and running one.
import * as api from "./api.js";
import { refresh } from "./connection.js";
import { indexProblem, nodesDecay } from "./network.js";
import { ask } from "./question.js";
import { linkTo } from "./route.js";
import { failedLinks, failureLabels, otherLabels, UNFINISHED_START } from "./titles.js";

// A browser opens few connections to one server, and each running solve holds one.
const MAX_RUNNING = 2;
let running = 0;

/** "Fail" or "Restore"; nothing for a link that was already down in the user's request. */
export function linkAction({ labels }, link) {
  if (link.capacity > 0) return "Fail";
  return failedLinks(labels).has(link.index) ? "Restore" : undefined;
}

/** The indexes of the links that were failed on the page. */
export function failedIndexes({ problem, labels }) {
  const { links = [] } = problem.network ?? {};
  return [...failedLinks(labels).keys()].filter((index) => links[index] && !links[index].capacity);
}

/** The request with just these links failed. Any other that was failed on the page is restored. */
export function withFailures(request, indexes) {
  const earlier = failedLinks(request.labels);
  if (!earlier.size && !indexes.length) return request;
  const restored = (link, index) => ({ ...link, capacity: link.capacity || earlier.get(index)?.capacity || 0 });
  const links = (request.problem.network?.links ?? []).map(restored);
  const indexed = indexProblem({ network: { links } }).links;
  const failed = indexes.map((index) => indexed[index]).filter(({ capacity }) => capacity > 0);
  for (const { index } of failed) links[index].capacity = 0;
  return withNetwork({ ...request, labels: { ...otherLabels(request.labels), ...failureLabels(failed) } }, { links });
}

/** The request with a link failed, or with a failed link restored. */
export function withLinkToggled(request, { index }) {
  const failed = failedIndexes(request);
  return withFailures(request, failed.includes(index) ? failed.filter((other) => other !== index) : [...failed, index]);
}

export function withNetwork(request, fields) {
  return { ...request, problem: { ...request.problem, network: { ...request.problem.network, ...fields } } };
}

function mergedNodes(earlier, later) {
  const merged = new Map(earlier.map((node) => [node.id, node]));
  for (const node of later) merged.set(node.id, { ...merged.get(node.id), ...node });
  return [...merged.values()];
}

/** The request with these nodes' attributes, wherever its own nodes do not say otherwise. */
export function withNodes(request, earlier = []) {
  const { nodes: own = [], swapping } = request.problem.network;
  return withNetwork(request, {
    nodes: mergedNodes(earlier, own),
    swapping: swapping ?? (nodesDecay({ nodes: earlier }) ? "SWAPPING_NESTED" : undefined),
  });
}

const scaled = (message, field, factor) => (message[field] ? { ...message, [field]: factor * message[field] } : message);

function withQubits(request, nodes, factor) {
  // Less a rounding error, which would otherwise make 1.1 × 10 into 12.
  const grown = nodes.map(({ id, qubits }) => ({ id, qubits: Math.ceil(factor * qubits - 1e-9) }));
  return withNetwork(request, { nodes: mergedNodes(request.problem.network.nodes ?? [], grown) });
}

/** The request with the capacities of these links and nodes multiplied, settings included. Under circuits, a node gets more qubits. */
export function withCapacities(request, items, factor) {
  const grow = (message) => scaled(message, "capacity", factor);
  const linkPlaces = new Set(items.filter((item) => item.source).map(({ index }) => index));
  const nodeIds = new Set(items.filter((item) => !item.source).map(({ id }) => id));
  const { links, nodes } = request.problem.network;
  const larger = withNetwork(request, {
    links: links.map((link, index) => (linkPlaces.has(index) ? { ...grow(link), settings: link.settings?.map(grow) } : link)),
    nodes: nodes?.map((node) => (nodeIds.has(node.id) ? grow(node) : node)),
  });
  const limited = items.filter((item) => item.qubits);
  return limited.length ? withQubits(larger, limited, factor) : larger;
}

export function withCoherenceTimes(request, factor) {
  const lengthen = (message) => scaled(message, "coherence_time", factor);
  const { network } = request.problem;
  return withNetwork(request, { ...lengthen(network), nodes: network.nodes?.map(lengthen) });
}

function agreesToLoseFailures() {
  const text = "This server allows too few labels to record the failed links, so the new solve will not offer to restore them.";
  return ask("Solve without a record of the failed links?", text, { solve: "Solve anyway" });
}

/** Runs a request to its end, and shows it from its first event on. `own` has the labels that the page adds. */
export async function run({ solve_id: _, ...request }, own, onStart) {
  if (running === MAX_RUNNING) throw new Error("This page is running two solves already. Cancel one, or let it end.");
  const options = { ...request.options, stream_allocations: true, include_rules: true };
  const attempt = async (labels) => {
    let id;
    for await (const event of api.solve({ ...request, options, labels })) {
      if (id) continue;
      id = event.solve_id;
      location.hash = linkTo(id);
      refresh();
      onStart(id);
    }
  };
  running++;
  try {
    await attempt({ ...request.labels, [UNFINISHED_START]: undefined, ...own });
  } catch (error) {
    // The page's own labels must not cost a solve on a server that allows few.
    if (!error.fields?.includes("labels")) throw error;
    if (!failedIndexes(request).length || (await agreesToLoseFailures())) await attempt(otherLabels(request.labels));
  } finally {
    running--;
    refresh();
  }
}
