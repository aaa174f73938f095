// Lays out a connected graph so that distances follow hop counts. It is deterministic, so a
// network looks the same in every solve.

const PIVOTS = 24;
const RELAX_UP_TO = 300; // nodes; relaxing looks at every pair

export function hopsFrom(sources) {
  const hops = new Map(sources.map((node) => [node, 0]));
  for (const [node, count] of hops) {
    for (const next of node.neighbours) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

export function layOut(nodes) {
  pivotScaling(nodes);
  if (nodes.length <= RELAX_UP_TO) relax(nodes);
}

function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Pivot MDS (Brandes and Pich, 2006): two main axes of the hop counts to far-apart nodes. */
function pivotScaling(nodes) {
  const nearest = nodes.map(() => Infinity);
  const columns = [];
  while (columns.length < Math.min(PIVOTS, nodes.length)) {
    const pivot = nearest.reduce((best, hops, i) => (hops > nearest[best] ? i : best), 0);
    const hops = hopsFrom([nodes[pivot]]);
    const squares = Float64Array.from(nodes, (node) => hops.get(node) ** 2);
    squares.forEach((square, i) => (nearest[i] = Math.min(nearest[i], square)));
    const centre = mean(squares);
    columns.push(squares.map((square) => square - centre));
  }
  const rows = nodes.map((_, i) => {
    const centre = mean(columns.map((column) => column[i]));
    return columns.map((column) => (column[i] -= centre));
  });
  const gram = columns.map((a) => columns.map((b) => dot(a, b)));
  const axes = [];
  for (const seed of [1, 2]) {
    let axis = gram.map((_, i) => Math.sin(seed * (i + 1)));
    for (let round = 0; round < 60; round++) {
      axis = gram.map((line) => dot(line, axis));
      for (const other of axes) {
        const overlap = dot(axis, other);
        axis = axis.map((value, i) => value - overlap * other[i]);
      }
      const norm = Math.hypot(...axis) || 1;
      axis = axis.map((value) => value / norm);
    }
    axes.push(axis);
  }
  nodes.forEach((node, i) => Object.assign(node, { x: dot(rows[i], axes[0]), y: dot(rows[i], axes[1]) }));
}

/** Stress majorisation, a node at a time (Gansner, Koren and North, 2004). */
function relax(nodes) {
  const hops = nodes.map((node) => {
    const counts = hopsFrom([node]);
    return nodes.map((other) => counts.get(other));
  });
  const reach = Math.max(...nodes.map((node) => Math.hypot(node.x, node.y))) || 1;
  const scale = Math.max(...hops[0]) / (2 * reach);
  // Twins have the same hop counts, so they start on one spot unless nudged.
  const xs = nodes.map((node, i) => node.x * scale + 0.1 * Math.cos(i));
  const ys = nodes.map((node, i) => node.y * scale + 0.1 * Math.sin(i));
  for (let round = 0; round < 60 && nodes.length > 1; round++) {
    hops.forEach((wanted, i) => {
      let x = 0, y = 0, total = 0;
      for (let j = 0; j < wanted.length; j++) {
        if (j === i) continue;
        const dx = xs[i] - xs[j], dy = ys[i] - ys[j];
        const stretch = wanted[j] / (Math.sqrt(dx * dx + dy * dy) || 1);
        const weight = 1 / (wanted[j] * wanted[j]);
        x += weight * (xs[j] + stretch * dx);
        y += weight * (ys[j] + stretch * dy);
        total += weight;
      }
      xs[i] = x / total;
      ys[i] = y / total;
    });
  }
  nodes.forEach((node, i) => Object.assign(node, { x: xs[i], y: ys[i] }));
}
