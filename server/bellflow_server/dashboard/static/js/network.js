// A problem, indexed for drawing, and what an allocation takes from it.

export function floorOf({ min_fidelity: fidelity, max_loss: loss }) {
  return fidelity ?? (loss === undefined ? undefined : (1 + 3 * Math.exp(-loss)) / 4);
}

export function indexProblem({ network = {}, demands = [], requirement = {} }) {
  const nodeById = new Map();
  const node = (id = "") => {
    if (!nodeById.has(id)) nodeById.set(id, { id, neighbours: [] });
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
      if (bundle.length > 1) link.name = `${link.ends} (${link.id})`;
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
    required: requirement.total_rate ?? 0,
    floor: floorOf(requirement),
  };
}

export const pathsOf = ({ demands = [] } = {}) => demands.flatMap(({ paths = [] }) => paths);

/** The load on each link and node in use, and the bottlenecks, weightiest first. */
export function describeUse({ linkById, nodeById }, allocation = {}, explanation = {}) {
  const loads = new Map();
  const bottlenecks = [];
  for (const [kind, index] of [["link", linkById], ["node", nodeById]]) {
    for (const { id, load = 0, saturated, shadow_price: price } of allocation[`${kind}s`] ?? []) {
      loads.set(index.get(id), load);
      // What is full but has a price of 0 holds nothing back.
      if (saturated && price !== 0) bottlenecks.push({ [kind]: index.get(id), price });
    }
    for (const id of explanation[`bottleneck_${kind}s`] ?? []) bottlenecks.push({ [kind]: index.get(id) });
  }
  bottlenecks.sort((a, b) => (b.price ?? 0) - (a.price ?? 0));
  return { loads, bottlenecks };
}
