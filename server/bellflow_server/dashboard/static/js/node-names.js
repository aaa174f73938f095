// Writes as many names on the map as fit without touching.
import { svg } from "./dom.js";
import { shorten } from "./format.js";

const MAX_NAMES = 70;

/** `nodes` come most important first; `ends` are written in bold, and their rings kept clear. */
export function nodeNames(nodes, ends, toPixel, width) {
  const taken = nodes.filter((node) => ends.has(node)).map((node) => [...toPixel(node), 5, 3]);
  const names = [];
  for (const node of nodes.slice(0, 4 * MAX_NAMES)) {
    const text = shorten(node.id, 22);
    const half = text.length * (ends.has(node) ? 3.5 : 2.8) + 2;
    const [x, y] = toPixel(node);
    const spots = [[x, y - 13], [x, y + 13], [x + half + 8, y], [x - half - 8, y]];
    const free = spots
      .map(([a, b]) => [Math.max(half, Math.min(width - half, a)), b])
      .find(([a, b]) => taken.every(([c, d, w, h]) => Math.abs(a - c) > half + w || Math.abs(b - d) > 6 + h));
    if (!free) continue;
    taken.push([...free, half, 6]);
    names.push(svg("text", { class: ends.has(node) ? "end" : undefined, x: free[0], y: free[1] + 4 }, text));
    if (names.length === MAX_NAMES) break;
  }
  return names;
}
