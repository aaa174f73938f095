// Writes as many names on the map as fit, each on the side of its node where it hides least.
import { svg } from "../dom.js";
import { shorten } from "../format.js";

/**
 * `nodes` come most important first, and `ends` are written in bold. `clutter` holds the
 * [x, y, weight] of what a name should not cover.
 */
export function nodeNames(nodes, ends, toPixel, clutter, { width, height }) {
  const taken = [];
  const names = [];
  for (const node of nodes) {
    const bold = ends.has(node);
    const text = shorten(node.id, 22);
    const half = text.length * (bold ? 3.4 : 2.8) + 2;
    const [x, y] = toPixel(node);
    const hidden = ([a, b]) =>
      clutter.reduce((sum, [c, d, weight]) => sum + (Math.abs(a - c) < half + 3 && Math.abs(b - d) < 10 ? weight : 0), 0);
    const sides = [[0, -14], [0, 14], [half + 8, 0], [-half - 8, 0]];
    const corners = [[half + 4, -11], [-half - 4, -11], [half + 4, 11], [-half - 4, 11]];
    const [best] = [...sides, ...corners]
      .map(([dx, dy]) => [x + dx, y + dy])
      .filter(([a, b]) => a > half && a < width - half && b > 6 && b < height - 6)
      .filter(([a, b]) => taken.every(([c, d, other]) => Math.abs(a - c) > half + other || Math.abs(b - d) > 12))
      .map((spot) => ({ spot, cost: hidden(spot) }))
      .sort((a, b) => a.cost - b.cost);
    if (!best || (!bold && best.cost >= 5)) continue;
    taken.push([...best.spot, half]);
    names.push(svg("text", { class: bold ? "end" : undefined, x: best.spot[0], y: best.spot[1] + 4 }, text));
  }
  return names;
}
