// A problem, indexed for drawing, and what an allocation takes from it.

export const CIRCUITS = "SWAPPING_CIRCUITS";

const DEFAULT_URGENT_SHARE = 0.25;
const FULL = 1 - 1e-6; // the share of a limit at which a load is at it
const MET = 1 - 1e-7; // the share of a required rate at which it is met

export function floorOf({ min_fidelity: fidelity, max_loss: loss }) {
  return fidelity ?? (loss === undefined ? undefined : (1 + 3 * Math.exp(-loss)) / 4);
}

export const nodesDecay = ({ nodes = [] }) => nodes.some((node) => node.coherence_time !== undefined);

export function indexProblem({ network = {}, demands = [], requirement = {} }) {
  const nodeById = new Map();
  const node = (id = "") => {
    if (!nodeById.has(id)) nodeById.set(id, { id, neighbours: [], qubits: network.qubits, single_interface: network.single_interface });
    return nodeById.get(id);
  };
  const pair = (item, index, arrow) => {
    const [source, target] = [node(item.source), node(item.target)];
    const ends = `${source.id} ${arrow} ${target.id}`;
    // An id such as "a to c" says no more than the ends do.
    const telling = item.id && !(item.id.includes(source.id) && item.id.includes(target.id));
    const name = telling ? `${ends} (${item.id})` : ends;
    return { ...item, id: item.id || String(index), index, source, target, ends, name };
  };

  const bundles = new Map();
  const links = (network.links ?? []).map((given, index) => {
    const link = pair(given, index, given.directed ? "→" : "–");
    link.source.neighbours.push(link.target);
    link.target.neighbours.push(link.source);
    const key = JSON.stringify([link.source.id, link.target.id].sort());
    if (!bundles.has(key)) bundles.set(key, []);
    bundles.get(key).push(link);
    return link;
  });
  // Parallel links bend apart, whichever way each one points.
  for (const bundle of bundles.values()) {
    bundle.forEach((link, place) => {
      const side = link.source.id < link.target.id ? 1 : -1;
      link.bend = (side * 0.3 * (place - (bundle.length - 1) / 2)) / bundle.length;
      link.isParallel = bundle.length > 1;
      if (link.isParallel) link.name = `${link.ends} (${link.id})`;
      link.shortName = link.isParallel ? link.name : link.ends;
    });
  }
  const pairs = demands.map((given, index) => {
    const demand = pair(given, index, "→");
    demand.required = Math.max(given.min_rate ?? 0, requirement.min_rate ?? 0);
    return demand;
  });
  for (const given of network.nodes ?? []) Object.assign(nodeById.get(given.id) ?? {}, given);

  return {
    nodes: [...nodeById.values()],
    nodeById,
    links,
    linkById: new Map(links.map((link) => [link.id, link])),
    demands: pairs,
    demandById: new Map(pairs.map((demand) => [demand.id, demand])),
    required: requirement.total_rate ?? 0,
    floor: floorOf(requirement),
    decays: network.coherence_time !== undefined || nodesDecay(network),
    hasCircuits: network.swapping === CIRCUITS,
    urgentShare: network.urgent_share ?? DEFAULT_URGENT_SHARE,
  };
}

export const nameOfItem = (item) => (item.source ? item.name : `Node ${item.id}`);

/** How many demands the geometric mean leaves out, because they can get no rate. */
export function leftOutOfMean({ objective }, { demands = [] } = {}) {
  return objective === "OBJECTIVE_PROPORTIONAL_FAIR" ? demands.filter(({ rate }) => !rate).length : 0;
}

/** By how much a rate misses what is required, or 0. */
export const shortfall = (rate = 0, required = 0) => (rate < MET * required ? required - rate : 0);

export const pathsOf = ({ demands = [] } = {}) => demands.flatMap(({ paths = [] }) => paths);

/**
 * The load on each link and node in use, with the share of it that is taken; and what limits the rates,
 * weightiest first. A limit with a price of 0 is no bottleneck, though it may have to grow along with one.
 * Under circuits nothing has a price, so what is full is not known to be a bottleneck.
 */
export function describeUse({ linkById, nodeById, hasCircuits }, allocation = {}, { explanation = {}, fallback } = {}) {
  const loads = new Map();
  const limits = new Map();
  for (const [kind, index] of [["link", linkById], ["node", nodeById]]) {
    for (const { id, load = 0, capacity, saturated, shadow_price: price, busy_share: busy } of allocation[`${kind}s`] ?? []) {
      loads.set(index.get(id), { load, share: busy || load / capacity });
      if (!saturated || fallback) continue;
      const urgent = !hasCircuits && load < FULL * capacity;
      limits.set(index.get(id), { price, urgent, isOnlyFull: hasCircuits || price === 0 });
    }
    for (const id of explanation[`bottleneck_${kind}s`] ?? []) limits.set(index.get(id), {});
  }
  for (const part of ["qubits", "interfaces"]) {
    for (const id of explanation[`bottleneck_${part}`] ?? []) {
      const node = nodeById.get(id);
      limits.set(node, { ...limits.get(node), [part]: true });
    }
  }
  for (const id of explanation.decay?.slow_links ?? []) limits.set(linkById.get(id), { slow: true });
  return { loads, limits: new Map([...limits].sort(([, a], [, b]) => (b.price ?? 0) - (a.price ?? 0))) };
}
