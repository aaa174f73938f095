// How a path is run: the order of its swaps and links, and each link's setting and purification.
import { html, svg } from "../dom.js";
import * as format from "../format.js";

const DRAWN_UP_TO = 12; // links; a longer path is written out
const LEVEL = 17; // pixels between the levels of a tree
const LINE = 12; // pixels between lines of text
const SMALLEST = 0.85; // of a tree's size; past this it is scrolled, and not shrunk
const LETTER = 6.2; // about the width of one
const LONGEST_NAME = 40; // letters

/** Of each link of a path, "link 7" if its ends do not tell it from another. */
const linkWords = ({ links }, { linkById }) => links.map((id) => linkById.get(id)?.isParallel && `link ${id}`);

/** As in "a → b → c (b – c: link 7)". */
export function route(path, network) {
  const { nodes } = path;
  const named = linkWords(path, network).flatMap((words, index) => (words ? [`${nodes[index]} – ${nodes[index + 1]}: ${words}`] : []));
  return nodes.join(" → ") + (named.length ? ` (${named.join("; ")})` : "");
}

/** Whether a path's lists fit one another. */
export function isWhole({ nodes = [], links = [], swap_order: order = [], link_order: made = [] }) {
  if (made.length && !links.every((_, position) => made.includes(position))) return false;
  const inner = order.toSorted((a, b) => a - b).every((position, index) => position === index + 1);
  return links.length > 0 && nodes.length === links.length + 1 && inner && [0, links.length - 1].includes(order.length);
}

/** The swaps, each with its position, its level above the links, the two parts that it joins, how they are made, and its step in time. */
function swapsOf({ links, swap_order: order = [], link_order: made = [], swaps: choices = [] }) {
  const parts = links.map((_, index) => ({ from: index, to: index + 1, position: index + 0.5, level: 0 }));
  const starting = new Map(parts.map((part) => [part.from, part]));
  const ending = new Map(parts.map((part) => [part.to, part]));
  const swaps = order.map((position) => {
    const [left, right] = [ending.get(position), starting.get(position)];
    const { together = !made.length, cutoff } = choices[position - 1] ?? {};
    const isLeftFirst = made.indexOf(left.from) <= made.indexOf(right.from);
    const level = 1 + Math.max(left.level, right.level);
    const swap = { from: left.from, to: right.to, position, level, joins: [left, right], together, cutoff, isLeftFirst };
    starting.set(swap.from, swap);
    ending.set(swap.to, swap);
    return swap;
  });
  if (swaps.length) numberSteps(swaps.at(-1), 0);
  return swaps;
}

/** Gives each swap in a part its step, counting on from `before`, and returns the last. */
function numberSteps(part, before) {
  if (!part.joins) return before;
  const [first, second] = part.isLeftFirst ? part.joins : part.joins.toReversed();
  const firstDone = numberSteps(first, before);
  const secondDone = numberSteps(second, part.together ? before : firstDone);
  part.step = 1 + Math.max(firstDone, secondDone);
  return part.step;
}

/** How a circuit makes a swap's two sides, each of which has one of these names. */
function swapWords({ together, cutoff, isLeftFirst }, left, right) {
  return [together ? "together" : `${isLeftFirst ? left : right} first`, cutoff && `cut-off ${format.seconds(cutoff)}`].filter(Boolean);
}

function hopWords({ setting, purification_rounds: rounds } = {}) {
  return [setting && `setting ${setting}`, rounds && `purify ×${rounds}`].filter(Boolean);
}

/** When each link is made, along the path: "2nd", "1st". Empty if there is no order to tell, or if a circuit's swaps tell it. */
function turnsOf({ links, link_order: order = [], swaps }) {
  return order.length > 1 && !swaps ? links.map((_, position) => format.ordinal(order.indexOf(position) + 1)) : [];
}

/** As in "Swaps at b and d, then c. a – b: setting slow, purify ×2." Empty if there is no choice to tell. */
export function howItRuns(path) {
  const swaps = swapsOf(path);
  const steps = [];
  for (const { step, position } of swaps) (steps[step - 1] ??= []).push(path.nodes[position]);
  const sentences = steps.length > 1 ? [`Swaps at ${steps.map((nodes) => nodes.join(" and ")).join(", then ")}.`] : [];
  for (const swap of path.swaps ? swaps : []) {
    const [left, right] = [swap.from, swap.to].map((position) => `${path.nodes[position]}'s side`);
    sentences.push(`${path.nodes[swap.position]}: ${swapWords(swap, left, right).join(", ")}.`);
  }
  const hops = (path.hops ?? []).map((hop, index) => [hopWords(hop).join(", "), `${path.nodes[index]} – ${path.nodes[index + 1]}`]);
  for (const [words, alike] of Map.groupBy(hops, ([words]) => words)) {
    if (words) sentences.push(`${alike.map(([, ends]) => ends).join(", ")}: ${words}.`);
  }
  if (turnsOf(path).length) sentences.push(`Links made ${turnsOf(path).join(", ")}.`);
  return sentences.join(" ");
}

const pathInWords = (path, network) => html("div", {}, route(path, network), html("div", { class: "hint" }, howItRuns(path)));

/** A path for a table's cell. The style sheet shows the tree, and in a narrow window the words too. */
export function pathCell(path, network) {
  const drawn = (path.swap_order || path.hops) && path.links.length <= DRAWN_UP_TO;
  if (!drawn) return pathInWords(path, network);
  const tree = pathAsTree(path, network);
  tree.style.minWidth = `${SMALLEST * tree.getAttribute("width")}px`;
  return [html("div", { class: "tree-frame" }, tree), pathInWords(path, network)];
}

/** Where each node stands across a tree, with room for the lines of text under nodes and under links; and the whole width. */
function spread(ofNodes, ofLinks) {
  const room = (lines) => 12 + LETTER * Math.max(0, ...lines.map(({ length }) => length));
  const places = [room(ofNodes[0]) / 2];
  ofLinks.forEach((lines, index) => {
    const between = (room(ofNodes[index]) + room(ofNodes[index + 1])) / 2;
    places.push(places[index] + Math.max(72, between, room(lines)));
  });
  return [places, Math.ceil(places.at(-1) + room(ofNodes.at(-1)) / 2)];
}

/** A path as a chain, with its swap tree above and how its swaps and links are run below. */
function pathAsTree(path, network) {
  const swaps = swapsOf(path);
  const names = path.nodes.map((node) => [format.shorten(node, LONGEST_NAME)]);
  for (const swap of path.swaps ? swaps : []) names[swap.position].push(...swapWords(swap, "left", "right"));
  const nameLines = Math.max(...names.map(({ length }) => length));
  const notes = linkWords(path, network).map((link, index) =>
    [link, ...hopWords(path.hops?.[index])].filter(Boolean).map((words) => format.shorten(words, LONGEST_NAME)),
  );
  const [places, width] = spread(names, notes);
  const ground = swaps.length ? 9 + LEVEL * swaps.at(-1).level : 8;
  const x = (position) => (places[Math.floor(position)] + places[Math.ceil(position)]) / 2;
  const y = (level) => ground - LEVEL * level;
  const below = (line) => ground + 16 + LINE * line;
  const height = ground + 8 + LINE * (nameLines + Math.max(...notes.map(({ length }) => length)));
  const label = `${route(path, network)}. ${howItRuns(path)}`.trim();
  return svg(
    "svg",
    { class: "tree", width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    svg("title", {}, label),
    swaps.flatMap(({ position, level, joins: [left, right] }) => [
      svg("path", { class: "stem", d: `M${x(position)} ${y(level)}V${ground}` }),
      svg("path", { class: "join", d: `M${x(left.position)} ${y(left.level)}V${y(level)}H${x(right.position)}V${y(right.level)}` }),
    ]),
    svg("path", { class: "chain", d: `M${x(0)} ${ground}H${x(path.links.length)}` }),
    swaps.flatMap(({ position, level, step, together }) => [
      path.swaps && together
        ? svg("rect", { class: "swap together", x: x(position) - 7, y: y(level) - 7, width: 14, height: 14, rx: 2 })
        : svg("circle", { class: "swap", cx: x(position), cy: y(level), r: 7 }),
      svg("text", { class: "level", x: x(position), y: y(level) + 3.5 }, String(step)),
    ]),
    turnsOf(path).flatMap((turn, index) => [
      svg("rect", { class: "turn-mark", x: x(index + 0.5) - 14, y: ground - 6.5, width: 28, height: 13, rx: 6.5 }),
      svg("text", { class: "turn", x: x(index + 0.5), y: ground + 3.5 }, turn),
    ]),
    names.flatMap((lines, position) => [
      svg("circle", { cx: x(position), cy: ground, r: 3.5 }),
      ...lines.map((words, line) => svg("text", { class: line ? "choice" : undefined, x: x(position), y: below(line) }, words)),
    ]),
    notes.flatMap((lines, index) =>
      lines.map((words, line) => svg("text", { class: "hop", x: x(index + 0.5), y: below(nameLines + line) }, words)),
    ),
  );
}
