// Draws a scene. Each layer is one SVG path, so the page's size does not grow with the network's.
import { svg } from "../dom.js";
import { nodeNames } from "./node-names.js";
import { between, course, distance, endsOf, shapes } from "./shapes.js";

const CULL_ABOVE = 2000; // links; fewer are cheap to draw, in view or not
const ALL_NAMES_UP_TO = 70; // nodes in view
const UNLIT_NAMES_UP_TO = 15; // nodes in view, while something is lit
const END_NAMES_UP_TO = 44;
const DOTS_UP_TO = 1500; // nodes in view; more would drown the links' shades
const SHADES = 5;
export const IDLE_IN_VIEW_UP_TO = 40_000; // links; more would make panning stutter

export function drawScene(scene, toPixel, { width, height }) {
  const { loads, blocked, full, ends, lit, litEnds, colours, gained, lost, down, wanted, marked } = scene;
  const inView = (node) => {
    const [x, y] = toPixel(node);
    return x > -5 && x < width + 5 && y > -5 && y < height + 5;
  };
  const crossesView = (link) => {
    const [[x0, y0], [x1, y1]] = endsOf(link).map(toPixel);
    return Math.max(x0, x1) > 0 && Math.min(x0, x1) < width && Math.max(y0, y1) > 0 && Math.min(y0, y1) < height;
  };
  const nodes = scene.nodes.filter(inView);
  const links = scene.links.length > CULL_ABOVE ? scene.links.filter(crossesView) : scene.links;
  const size = Math.max(0.4, Math.min(1, ((width * height) / 2500 / (nodes.length || 1)) ** 0.3));
  const thickness = size * Math.max(0.6, Math.min(1, (100 / (Math.min(loads.size, links.length) || 1)) ** 0.3));
  const { dot, ring, line, arc, diamond, cross } = shapes(toPixel, size);
  const layer = (name, items, shape, stroke) =>
    items.length && svg("path", { class: name, d: items.map(shape).join(""), "stroke-width": stroke });

  const shades = Array.from({ length: SHADES }, () => []);
  for (const link of links) {
    if (loads.has(link)) shades[Math.min(SHADES - 1, Math.floor(SHADES * loads.get(link).share))].push(link);
  }
  const idle = links.filter((link) => !loads.has(link) && !blocked.has(link) && link.capacity !== 0);
  const stride = Math.ceil(idle.length / IDLE_IN_VIEW_UP_TO);
  const litNodes = new Set([...litEnds, ...lit.flatMap(endsOf)]);
  const base = svg(
    "g",
    { class: colours.size ? "dimmed grey" : litNodes.size ? "dimmed" : undefined },
    layer("gained", gained, line, 11 * thickness),
    layer("lost", lost, line, 11 * thickness),
    layer(loads.size ? "idle" : "idle bare", idle.filter((_, index) => index % stride === 0), line, 1.2 * size),
    layer("blocked", links.filter((link) => !loads.has(link) && blocked.has(link)), line, 2 * size),
    shades.map((shade, level) => layer(`use-${level}`, shade, line, (2.2 + 0.45 * level) * thickness)),
    layer("down", down, line, 1.6 * size),
    layer("wanted", wanted, arc, 1.6 * size),
    layer("nodes", nodes.length <= DOTS_UP_TO ? nodes : [], dot, 5 * size ** 1.5),
    layer("full", [...full], shapes(toPixel, 0.7 * size).diamond, size),
    layer("bottlenecks", [...blocked].filter((item) => item.capacity !== 0), diamond, size),
    layer("crosses", down, cross, 2.5 * size),
    layer("ends", [...ends], ring(5 * size), 1.8 * size),
  );

  const visibleEnds = nodes.filter((node) => ends.has(node));
  let named = nodes.length <= ALL_NAMES_UP_TO ? nodes : visibleEnds.length <= END_NAMES_UP_TO ? visibleEnds : [];
  if (litNodes.size) named = (litNodes.size <= 30 ? [...litNodes] : litEnds).filter(inView);
  if (nodes.length <= UNLIT_NAMES_UP_TO) named = [...named, ...nodes];
  const bold = new Set([...marked, ...(litNodes.size ? litEnds : ends)]);
  const litLayers = [...Map.groupBy(lit, (link) => colours.get(link))].map(([colour, alike]) => {
    const element = layer("lit", alike, line, 2 + 2.5 * size);
    if (colour) element.style.stroke = colour;
    return element;
  });
  const top = svg(
    "g",
    {},
    litLayers,
    layer("nodes", [...litNodes], dot, 5 * size),
    layer("bottlenecks", lit.filter((link) => blocked.has(link)), diamond, size),
    layer(colours.size ? "ends" : "ends lit", litEnds, ring(6.5), 2),
    layer("marked", marked, ring(9), 3),
    nodeNames(new Set([...marked, ...named]), bold, toPixel, clutter(scene, toPixel), { width, height }),
  );
  return [base, top];
}

/** Weighted points on what matters in the picture, for names to keep clear of. */
function clutter({ links, nodes, loads, blocked, lit, litEnds, ends, down }, toPixel) {
  const isLit = lit.length + litEnds.length > 0;
  const strong = isLit ? lit : [...down, ...links.filter((link) => loads.has(link) || blocked.has(link))];
  const dots = isLit ? lit.flatMap(endsOf) : nodes;
  const points = dots.slice(0, 1000).map((node) => [...toPixel(node), ends.has(node) ? 50 : 5]);
  for (const link of strong.slice(0, 200)) {
    const [start, middle, end] = course(link, toPixel);
    if (blocked.has(link) || link.capacity === 0) points.push([...middle, 10]);
    const steps = Math.min(40, Math.ceil(distance(start, end) / 10));
    for (let step = 1; step < steps; step++) points.push([...between(start, end, step / steps), 1]);
  }
  return points;
}
