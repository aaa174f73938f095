// The map. Each layer is one SVG path, so the page's size does not grow with the network's.
import { Camera } from "./camera.js";
import { byId, oncePerFrame, svg } from "./dom.js";
import * as format from "./format.js";
import { between, course, distance, distanceToSegment, endsOf, shapes } from "./map-shapes.js";
import { nodeNames } from "./node-names.js";
import { box, place } from "./placement.js";
import { hideTooltip, pointerIn, showTooltip } from "./tooltip.js";

const IDLE_LINKS_UP_TO = 2000; // links in the network; past this they only hide what is used
const ALL_NAMES_UP_TO = 70; // nodes in view
const END_NAMES_UP_TO = 44;
const DOTS_UP_TO = 1500; // nodes in view; more would drown the links' shades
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
  const busy = [...ends, ...[...loads.keys(), ...blocked].flatMap((item) => (item.source ? endsOf(item) : item))];
  camera.aim(network.box, allocation || blocked.size ? box(busy) : network.box, all ? 2.5 : 30);
  const notes = [network.geographic ? "" : "Laid out by hop count, for want of coordinates."];
  if (!all) notes.push(`Only what is used is drawn: ${format.number(links.length)} of ${format.number(network.links.length)} links.`);
  byId("network-note").textContent = notes.join(" ").trim();
  byId("ramp-key").hidden = !loads.size;
  byId("bottleneck-key").hidden = !blocked.size;
  byId("lit-key").hidden = chosen === null;
  draw();
}

function draw() {
  const { clientWidth: width, clientHeight: height } = element;
  if (!scene || !width) return;
  const { network, loads, blocked, ends, lit, litEnds } = scene;
  const toPixel = camera.projection();
  const inView = (node) => {
    const [x, y] = toPixel(node);
    return x > -5 && x < width + 5 && y > -5 && y < height + 5;
  };
  const crossesView = (link) => {
    const [[x0, y0], [x1, y1]] = endsOf(link).map(toPixel);
    return Math.max(x0, x1) > 0 && Math.min(x0, x1) < width && Math.max(y0, y1) > 0 && Math.min(y0, y1) < height;
  };
  const nodes = scene.nodes.filter(inView);
  // Few links are cheap to draw, in view or not.
  const links = scene.links.length > IDLE_LINKS_UP_TO ? scene.links.filter(crossesView) : scene.links;
  const size = Math.max(0.4, Math.min(1, ((width * height) / 2500 / (nodes.length || 1)) ** 0.3));
  const thickness = size * Math.max(0.6, Math.min(1, (100 / (Math.min(loads.size, links.length) || 1)) ** 0.3));
  const { dot, ring, line, diamond } = shapes(toPixel, size);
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
    layer("idle", links.filter((link) => !loads.has(link) && !blocked.has(link)), line, 1.2 * size),
    layer("blocked", links.filter((link) => !loads.has(link) && blocked.has(link)), line, 2 * size),
    shades.map((shade, level) => layer(`use-${level}`, shade, line, (2.2 + 0.45 * level) * thickness)),
    layer("nodes", nodes.length <= DOTS_UP_TO ? nodes : [], dot, 5 * size ** 1.5),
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
    layer("nodes", [...litNodes], dot, 5 * size),
    layer("bottlenecks", lit.filter((link) => blocked.has(link)), diamond, size),
    layer("ends lit", litEnds, ring(6.5), 2),
    nodeNames(named, litEnds.length ? new Set(litEnds) : ends, toPixel, clutter(toPixel), { width, height }),
  );
  picture.replaceChildren(base, top);
}

/** Weighted points on what matters in the picture, for names to keep clear of. */
function clutter(toPixel) {
  const { links, loads, blocked, lit, litEnds, ends } = scene;
  const strong = litEnds.length ? lit : links.filter((link) => loads.has(link) || blocked.has(link));
  const nodes = litEnds.length ? lit.flatMap(endsOf) : scene.nodes;
  const points = nodes.slice(0, 1000).map((node) => [...toPixel(node), ends.has(node) ? 50 : 5]);
  for (const link of strong.slice(0, 200)) {
    const [start, middle, end] = course(link, toPixel);
    if (blocked.has(link)) points.push([...middle, 10]);
    const steps = Math.min(40, Math.ceil(distance(start, end) / 10));
    for (let step = 1; step < steps; step++) points.push([...between(start, end, step / steps), 1]);
  }
  return points;
}

function nearest(items, measure) {
  let [best, least] = [undefined, 7];
  for (const item of items) {
    const away = measure(item);
    if (away < least) [best, least] = [item, away];
  }
  return best;
}

function itemAt(at) {
  const toPixel = camera.projection();
  const toLink = (link) => {
    const [start, middle, end] = course(link, toPixel);
    return Math.min(distanceToSegment(at, start, middle), distanceToSegment(at, middle, end));
  };
  const toNode = (node) => distance(at, toPixel(node));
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
