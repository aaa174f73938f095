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

/** The swaps, each with its position, its level above the links, the two parts that it joins, and its step in time. */
function swapsOf({ links, swap_order: order = [], link_order: made = [] }) {
  const parts = links.map((_, index) => ({ from: index, to: index + 1, position: index + 0.5, level: 0 }));
  const starting = new Map(parts.map((part) => [part.from, part]));
  const ending = new Map(parts.map((part) => [part.to, part]));
  const swaps = order.map((position) => {
    const [left, right] = [ending.get(position), starting.get(position)];
    const swap = { from: left.from, to: right.to, position, level: 1 + Math.max(left.level, right.level), joins: [left, right] };
    starting.set(swap.from, swap);
    ending.set(swap.to, swap);
    return swap;
  });
  if (!made.length) return swaps.map((swap) => ({ ...swap, step: swap.level }));
  // Links that are made one at a time are swapped as soon as they can be.
  const ready = ({ from, to }) => made.findLastIndex((position) => from <= position && position < to);
  const inTime = swaps.toSorted((a, b) => ready(a) - ready(b) || a.level - b.level);
  return swaps.map((swap) => ({ ...swap, step: inTime.indexOf(swap) + 1 }));
}

function hopWords({ setting, purification_rounds: rounds } = {}) {
  return [setting && `setting ${setting}`, rounds && `purify ×${rounds}`].filter(Boolean);
}

/** When each link is made, along the path: "2nd", "1st". Empty if there is no order to tell. */
function turnsOf({ links, link_order: order = [] }) {
  return order.length > 1 ? links.map((_, position) => format.ordinal(order.indexOf(position) + 1)) : [];
}

/** As in "Swaps at b and d, then c. a – b: setting slow, purify ×2." Empty if there is no choice to tell. */
export function howItRuns(path) {
  const steps = [];
  for (const { step, position } of swapsOf(path)) (steps[step - 1] ??= []).push(path.nodes[position]);
  const sentences = steps.length > 1 ? [`Swaps at ${steps.map((nodes) => nodes.join(" and ")).join(", then ")}.`] : [];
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

/** Where each node stands across a tree, with room for its name and for the notes on the links between; and the whole width. */
function spread(names, notes) {
  const room = (text) => 12 + LETTER * text.length;
  const places = [room(names[0]) / 2];
  notes.forEach((lines, index) => {
    const between = (room(names[index]) + room(names[index + 1])) / 2;
    places.push(places[index] + Math.max(72, between, ...lines.map(room)));
  });
  return [places, Math.ceil(places.at(-1) + room(names.at(-1)) / 2)];
}

/** A path as a chain, with its swap tree above and its links' settings below. */
function pathAsTree(path, network) {
  const swaps = swapsOf(path);
  const names = path.nodes.map((node) => format.shorten(node, LONGEST_NAME));
  const notes = linkWords(path, network).map((link, index) =>
    [link, ...hopWords(path.hops?.[index])].filter(Boolean).map((words) => format.shorten(words, LONGEST_NAME)),
  );
  const [places, width] = spread(names, notes);
  const ground = swaps.length ? 9 + LEVEL * swaps.at(-1).level : 8;
  const x = (position) => (places[Math.floor(position)] + places[Math.ceil(position)]) / 2;
  const y = (level) => ground - LEVEL * level;
  const height = ground + 20 + LINE * Math.max(...notes.map((lines) => lines.length));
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
    swaps.flatMap(({ position, level, step }) => [
      svg("circle", { class: "swap", cx: x(position), cy: y(level), r: 7 }),
      svg("text", { class: "level", x: x(position), y: y(level) + 3.5 }, String(step)),
    ]),
    turnsOf(path).flatMap((turn, index) => [
      svg("rect", { class: "turn-mark", x: x(index + 0.5) - 14, y: ground - 6.5, width: 28, height: 13, rx: 6.5 }),
      svg("text", { class: "turn", x: x(index + 0.5), y: ground + 3.5 }, turn),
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
