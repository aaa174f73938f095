// The map. Each layer is one SVG path, so the page's size does not grow with the network's.
import { Camera } from "./camera.js";
import { byId, oncePerFrame, svg } from "./dom.js";
import * as format from "./format.js";
import { nodeNames } from "./node-names.js";
import { box, place } from "./placement.js";
import { hideTooltip, pointerIn, showTooltip } from "./tooltip.js";

const IDLE_LINKS_UP_TO = 5000; // links in the network; past this they only hide what is used
const ALL_NAMES_UP_TO = 70; // nodes in view
const END_NAMES_UP_TO = 44;
const SHADES = 5;

const element = byId("network");
const picture = element.appendChild(svg("svg", { "aria-hidden": true }));
const redraw = oncePerFrame(draw);
const camera = new Camera(element, redraw);
let scene = null;

export function showNetwork(network, { loads, bottlenecks }, { allocation, chosen }) {
  if (network !== scene?.network) {
    network.geographic = place(network.nodes);
    network.box = box(network.nodes);
    camera.reset();
  }
  const blocked = new Set(bottlenecks.map(({ link, node }) => link ?? node));
  const all = network.links.length <= IDLE_LINKS_UP_TO;
  const links = network.links.filter((link) => all || loads.has(link) || blocked.has(link));
  const ends = new Set(network.demands.flatMap(endsOf));
  const paths = allocation?.demands[chosen]?.paths ?? [];
  scene = {
    network, loads, blocked, links, ends,
    nodes: [...new Set([...ends, ...links.flatMap(endsOf)])],
    lit: [...new Set(paths.flatMap((path) => path.links))].map((id) => network.linkById.get(id)),
    litEnds: chosen === null ? [] : endsOf(network.demands[chosen]),
  };
  const notes = [network.geographic ? "" : "Laid out by hop count, for want of coordinates."];
  if (!all) notes.push(`Only what is used is drawn: ${format.number(links.length)} of ${format.number(network.links.length)} links.`);
  byId("network-note").textContent = notes.join(" ").trim();
  byId("ramp-key").hidden = !loads.size;
  byId("lit-key").hidden = chosen === null;
  draw();
}

const endsOf = ({ source, target }) => [source, target];

/** A link's start, middle and end, in pixels. */
function course(link, toPixel) {
  const [[x0, y0], [x1, y1]] = endsOf(link).map(toPixel);
  return [[x0, y0], [(x0 + x1) / 2 - link.bend * (y1 - y0), (y0 + y1) / 2 + link.bend * (x1 - x0)], [x1, y1]];
}

function draw() {
  const { clientWidth: width, clientHeight: height } = element;
  if (!scene || !width) return;
  const { network, loads, blocked, links, ends, lit, litEnds } = scene;
  const toPixel = camera.projection(network.box);
  const inView = (node) => {
    const [x, y] = toPixel(node);
    return x > -5 && x < width + 5 && y > -5 && y < height + 5;
  };
  const nodes = scene.nodes.filter(inView);
  const size = Math.max(0.4, Math.min(1, ((width * height) / 2500 / (nodes.length || 1)) ** 0.3));
  const point = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;
  const line = (link) => {
    const [start, middle, end] = course(link, toPixel);
    const control = middle.map((value, axis) => 2 * value - (start[axis] + end[axis]) / 2);
    return link.bend ? `M${point(start)}Q${point(control)} ${point(end)}` : `M${point(start)}L${point(end)}`;
  };
  const ring = (r) => (node) => `M${point(toPixel(node))}m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  const diamond = (item) => {
    const [r, at] = item.source ? [6 * size, course(item, toPixel)[1]] : [10 * size, toPixel(item)];
    return `M${point(at)}m0 ${-r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`;
  };
  const layer = (name, items, shape, stroke) =>
    items.length && svg("path", { class: name, d: items.map(shape).join(""), "stroke-width": stroke });

  const shades = Array.from({ length: SHADES }, () => []);
  for (const link of links) {
    if (loads.has(link)) shades[Math.min(SHADES - 1, Math.floor((SHADES * loads.get(link)) / link.capacity))].push(link);
  }
  const litNodes = new Set([...litEnds, ...lit.flatMap(endsOf)]);
  const base = svg(
    "g",
    { class: litEnds.length ? "dimmed" : undefined },
    layer("idle", links.filter((link) => !loads.has(link)), line, 1.2 * size),
    shades.map((shade, level) => layer(`use-${level}`, shade, line, (2.4 + 0.55 * level) * size)),
    layer("nodes", nodes, (node) => `M${point(toPixel(node))}h0`, 5 * size ** 1.5),
    layer("bottlenecks", [...blocked], diamond, size),
    layer("ends", [...ends], ring(5 * size), 1.8 * size),
  );

  const visibleEnds = nodes.filter((node) => ends.has(node));
  let named = nodes.length <= ALL_NAMES_UP_TO ? nodes : visibleEnds.length <= END_NAMES_UP_TO ? visibleEnds : [];
  if (litEnds.length) named = (litNodes.size <= 30 ? [...litNodes] : litEnds).filter(inView);
  const top = svg(
    "g",
    {},
    layer("lit", lit, line, 2 + 2.5 * size),
    layer("nodes", [...litNodes], (node) => `M${point(toPixel(node))}h0`, 5 * size),
    layer("bottlenecks", lit.filter((link) => blocked.has(link)), diamond, size),
    layer("ends lit", litEnds, ring(6.5), 2),
    nodeNames(named, litEnds.length ? new Set(litEnds) : ends, toPixel, width),
  );
  picture.replaceChildren(base, top);
}

function distanceToSegment([x, y], [x0, y0], [x1, y1]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

function nearest(items, distance) {
  let [best, least] = [undefined, 7];
  for (const item of items) {
    const away = distance(item);
    if (away < least) [best, least] = [item, away];
  }
  return best;
}

function itemAt(at) {
  const toPixel = camera.projection(scene.network.box);
  const toLink = (link) => {
    const [start, middle, end] = course(link, toPixel);
    return Math.min(distanceToSegment(at, start, middle), distanceToSegment(at, middle, end));
  };
  const toNode = (node) => distanceToSegment(at, toPixel(node), toPixel(node));
  return nearest(scene.nodes, toNode) ?? nearest(scene.links, toLink);
}

function describe(item) {
  const lines = [item.name ?? item.id];
  const load = scene.loads.get(item) ?? 0;
  if (item.capacity !== undefined) {
    const share = item.capacity ? format.percent(load / item.capacity) : "down";
    lines.push(`${format.number(load)} of ${format.number(item.capacity)} pairs/s (${share})`);
  }
  if (item.source) {
    lines.push(`Fidelity ${format.fidelity(item.fidelity ?? (1 + 3 * (item.werner ?? Math.exp(-item.loss))) / 4)}`);
  }
  if (scene.blocked.has(item)) lines.push("Bottleneck");
  return lines;
}

new ResizeObserver(redraw).observe(element);
element.addEventListener("pointerleave", hideTooltip);
element.addEventListener("pointermove", (event) => {
  const at = pointerIn(element, event);
  const item = scene && !event.buttons && itemAt(at);
  if (item) showTooltip(element, ...at, describe(item));
  else hideTooltip();
});
