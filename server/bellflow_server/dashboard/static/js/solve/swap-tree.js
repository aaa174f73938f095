// How a path is run: the order of its swaps, and each link's setting and purification.
import { html, svg } from "../dom.js";
import * as format from "../format.js";

const DRAWN_UP_TO = 12; // links; a longer path is written out
const LEVEL = 17; // pixels between the levels of a tree
const LINE = 12; // pixels between lines of text
const LETTER = 6.2; // about the width of one

export const route = (path) => path.nodes.join(" → ");

/** Whether a path's lists fit one another. */
export function isWhole({ nodes = [], links = [], swap_order: order = [] }) {
  const inner = order.toSorted((a, b) => a - b).every((position, index) => position === index + 1);
  return links.length > 0 && nodes.length === links.length + 1 && inner && [0, links.length - 1].includes(order.length);
}

/** The swaps, each with its position, its level above the links, and the two parts that it joins. */
function swapsOf({ links, swap_order: order = [] }) {
  const parts = links.map((_, index) => ({ from: index, to: index + 1, position: index + 0.5, level: 0 }));
  const starting = new Map(parts.map((part) => [part.from, part]));
  const ending = new Map(parts.map((part) => [part.to, part]));
  return order.map((position) => {
    const [left, right] = [ending.get(position), starting.get(position)];
    const swap = { from: left.from, to: right.to, position, level: 1 + Math.max(left.level, right.level), joins: [left, right] };
    starting.set(swap.from, swap);
    ending.set(swap.to, swap);
    return swap;
  });
}

function hopWords({ setting, purification_rounds: rounds } = {}) {
  return [setting && `setting ${setting}`, rounds && `purify ×${rounds}`].filter(Boolean);
}

/** As in "Swaps at b and d, then c. a – b: setting slow, purify ×2." Empty if there is no choice to tell. */
export function howItRuns(path) {
  const levels = [];
  for (const { level, position } of swapsOf(path)) (levels[level - 1] ??= []).push(path.nodes[position]);
  const sentences = levels.length > 1 ? [`Swaps at ${levels.map((nodes) => nodes.join(" and ")).join(", then ")}.`] : [];
  const hops = (path.hops ?? []).map((hop, index) => [hopWords(hop).join(", "), `${path.nodes[index]} – ${path.nodes[index + 1]}`]);
  for (const [words, alike] of Map.groupBy(hops, ([words]) => words)) {
    if (words) sentences.push(`${alike.map(([, ends]) => ends).join(", ")}: ${words}.`);
  }
  return sentences.join(" ");
}

const pathInWords = (path) => html("div", {}, route(path), html("div", { class: "hint" }, howItRuns(path)));

/** A path for a table's cell. The style sheet shows the tree, or in a narrow window the words. */
export function pathCell(path) {
  const drawn = (path.swap_order || path.hops) && path.links.length <= DRAWN_UP_TO;
  return [drawn && pathAsTree(path), pathInWords(path)];
}

/** A path as a chain, with its swap tree above and its links' settings below. */
function pathAsTree(path) {
  const swaps = swapsOf(path);
  const names = path.nodes.map((node) => format.shorten(node, 16));
  const notes = path.links.map((_, index) => hopWords(path.hops?.[index]).map((words) => format.shorten(words, 20)));
  const step = Math.max(88, 12 + LETTER * Math.max(...[...names, ...notes.flat()].map((text) => text.length)));
  const ground = swaps.length ? 9 + LEVEL * swaps.at(-1).level : 6;
  const x = (position) => step * (position + 0.5);
  const y = (level) => ground - LEVEL * level;
  const [width, height] = [step * names.length, ground + 20 + LINE * Math.max(...notes.map((lines) => lines.length))];
  const label = `${route(path)}. ${howItRuns(path)}`.trim();
  return svg(
    "svg",
    { class: "tree", width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    svg("title", {}, label),
    swaps.flatMap(({ position, level, joins: [left, right] }) => [
      svg("path", { class: "stem", d: `M${x(position)} ${y(level)}V${ground}` }),
      svg("path", { class: "join", d: `M${x(left.position)} ${y(left.level)}V${y(level)}H${x(right.position)}V${y(right.level)}` }),
    ]),
    svg("path", { class: "chain", d: `M${x(0)} ${ground}H${x(path.links.length)}` }),
    swaps.flatMap(({ position, level }) => [
      svg("circle", { class: "swap", cx: x(position), cy: y(level), r: 7 }),
      svg("text", { class: "level", x: x(position), y: y(level) + 3.5 }, String(level)),
    ]),
    names.flatMap((name, position) => [
      svg("circle", { cx: x(position), cy: ground, r: 3.5 }),
      svg("text", { x: x(position), y: ground + 16 }, name),
    ]),
    notes.flatMap((lines, index) =>
      lines.map((words, line) => svg("text", { class: "hop", x: x(index + 0.5), y: ground + 16 + LINE * (line + 1) }, words)),
    ),
  );
}
