// A map of a network, with its controls and legend, on which nodes and links can be chosen.
import { byId, oncePerFrame, setText, svg } from "../dom.js";
import * as format from "../format.js";
import { hideTooltip, pointerIn, showTooltip } from "../tooltip.js";
import { Camera } from "./camera.js";
import { finder } from "./finder.js";
import { drawScene, IDLE_IN_VIEW_UP_TO } from "./picture.js";
import { box, place } from "./placement.js";
import { course, distance, distanceToSegment, endsOf } from "./shapes.js";

const IDLE_LINKS_UP_TO = 2000; // links in the network; past this they only hide what is used
const ARCS_UP_TO = 100; // demands
const REACH = 8; // pixels
const DRAG = 4; // pixels; a press that moves further is no click

export class NetworkMap {
  #container;
  #element;
  #picture;
  #camera;
  #actions;
  #search;
  #scene = null;

  /**
   * Fills `container`, and gives the map itself this id. `actions.describe(item)` says what
   * choosing a node or a link would do, if anything, and `actions.perform(item)` does it.
   */
  constructor(container, id, actions) {
    container.append(byId("map-template").content.cloneNode(true));
    this.#container = container;
    this.#actions = actions;
    this.#element = Object.assign(container.querySelector(".network"), { id });
    this.#picture = this.#element.appendChild(svg("svg", { "aria-hidden": true }));
    const redraw = oncePerFrame(() => this.#draw());
    this.#camera = new Camera(this.#element, container.querySelectorAll("[data-zoom]"), redraw);
    this.#search = finder(container.querySelector("form"), `${id}-names`, actions);
    new ResizeObserver(redraw).observe(this.#element);
    this.#listen();
  }

  /**
   * The links in `lit` and the nodes in `litEnds` stand out, in any `colours` that links have. `marked` nodes are
   * ringed, and `wanted` demands are drawn as arcs. `gained` and `lost` are the links that carry more and less than before.
   */
  show(network, layers) {
    const { loads = new Map(), limits = new Map(), colours = new Map() } = layers;
    const { lit = [], litEnds = [], marked = [], wanted = [], gained = [], lost = [] } = layers;
    if (network !== this.#scene?.network) this.#adopt(network);
    const full = new Set([...limits.keys()].filter((item) => limits.get(item).isOnlyFull));
    const blocked = new Set([...limits.keys()].filter((item) => !full.has(item)));
    const down = network.links.filter((link) => link.capacity === 0);
    const large = network.links.length > IDLE_LINKS_UP_TO;
    const all = !large || !loads.size;
    const notable = new Set([...loads.keys(), ...blocked, ...lost, ...lit]);
    const links = network.links.filter((link) => all || notable.has(link) || link.capacity === 0);
    const ends = new Set(network.demands.flatMap(endsOf));
    this.#scene = {
      network, loads, limits, blocked, full, links, ends, down, marked, gained, lost, lit, litEnds, colours,
      wanted: wanted.length <= ARCS_UP_TO ? wanted : [],
      nodes: [...new Set([...ends, ...links.flatMap(endsOf)])],
    };
    const busy = [...ends, ...[...notable].flatMap((item) => (item.source ? endsOf(item) : item))];
    this.#camera.aim(network.box, notable.size ? box(busy) : network.box, large ? 30 : 2.5);
    this.#search(network);
    this.#explain();
    this.#draw();
  }

  /** Brings what is lit into view, if the user has zoomed or panned away from any of it. */
  revealLit() {
    const { lit, litEnds } = this.#scene;
    const nodes = [...litEnds, ...lit.flatMap(endsOf)];
    if (nodes.length) this.#camera.reveal(box(nodes));
  }

  /** Another request on the same network keeps the user's view of it. */
  #adopt(network) {
    const before = this.#scene?.network;
    if (before && sameShape(before, network)) {
      for (const node of network.nodes) ({ x: node.x, y: node.y } = before.nodeById.get(node.id));
      network.geographic = before.geographic;
    } else {
      network.geographic = place(network.nodes);
      this.#camera.reset();
    }
    network.box = box(network.nodes);
  }

  #explain() {
    const { network, links, lit, litEnds, colours } = this.#scene;
    const notes = [network.geographic ? "" : "Laid out by hop count, for want of coordinates."];
    if (links.length < network.links.length) {
      notes.push(`Only what is used is drawn: ${format.number(links.length)} of ${format.number(network.links.length)} links.`);
    } else if (links.length > IDLE_IN_VIEW_UP_TO) notes.push("Only some links are drawn until you zoom in.");
    setText(this.#container.querySelector(".map-note"), notes.join(" ").trim());
    // The legend has an entry for each layer that is not empty. While a slot is chosen, only its circuits have colours.
    const layers = colours.size ? { ...this.#scene, loads: [], full: [], lit: [] } : { ...this.#scene, lit: [...lit, ...litEnds] };
    for (const entry of this.#container.querySelectorAll("[data-key]")) {
      const layer = layers[entry.dataset.key];
      entry.hidden = !(layer.size ?? layer.length);
    }
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#element;
    if (this.#scene && width) this.#picture.replaceChildren(...drawScene(this.#scene, this.#camera.projection(), { width, height }));
  }

  #listen() {
    const element = this.#element;
    let pressed = [0, 0];
    element.addEventListener("pointerdown", (event) => (pressed = [event.clientX, event.clientY]));
    element.addEventListener("pointerleave", hideTooltip);
    element.addEventListener("pointermove", (event) => {
      const item = !event.buttons && this.#itemAt(event);
      element.classList.toggle("pointing", Boolean(item && this.#actions.describe(item)));
      if (item) showTooltip(element, ...pointerIn(element, event), this.#describe(item));
      else hideTooltip();
    });
    element.addEventListener("click", (event) => {
      if (event.detail > 1 || distance(pressed, [event.clientX, event.clientY]) > DRAG) return;
      const item = this.#itemAt(event);
      if (!item || !this.#actions.describe(item)) return;
      hideTooltip();
      this.#camera.hold(); // so that the same click undoes it
      this.#actions.perform(item);
    });
    element.addEventListener("dblclick", (event) => this.#itemAt(event) || this.#camera.zoomBy(2, event));
  }

  #itemAt(event) {
    if (!this.#scene) return undefined;
    const at = pointerIn(this.#element, event);
    const toPixel = this.#camera.projection();
    const toLink = (link) => {
      const [start, middle, end] = course(link, toPixel);
      return Math.min(distanceToSegment(at, start, middle), distanceToSegment(at, middle, end));
    };
    return nearest(this.#scene.nodes, (node) => distance(at, toPixel(node))) ?? nearest(this.#scene.links, toLink);
  }

  #describe(item) {
    const { network, loads, limits, blocked } = this.#scene;
    const lines = [item.name ?? item.id];
    const { load = 0, share = 0 } = loads.get(item) ?? {};
    const capacity = `${format.number(item.capacity)} pairs/s`;
    const taken = `${network.hasCircuits ? "held for " : ""}${format.percent(share)}`;
    if (item.capacity === 0) lines.push("Down");
    else if (item.capacity && !loads.size) lines.push(capacity);
    else if (item.capacity) lines.push(`${format.number(load)} of ${capacity} (${taken})`);
    if (item.source) lines.push(`Fidelity ${format.fidelity(item.fidelity ?? (1 + 3 * (item.werner ?? Math.exp(-item.loss))) / 4)}`);
    if (item.fibre?.length) lines.push(`${format.number(item.fibre.length)} km`);
    if (item.delay) lines.push(`Delay ${format.seconds(item.delay)}`);
    if (item.qubits) lines.push(format.count(item.qubits, "qubit"));
    if (item.single_interface) lines.push("A single interface");
    if (item.settings) lines.push(format.count(item.settings.length, "other setting"));
    if (item.coherence_time) lines.push(`Coherence time ${format.seconds(item.coherence_time)}`);
    if (limits.get(item)?.urgent) lines.push("Full by its urgent limit");
    if (blocked.has(item)) lines.push("Bottleneck");
    const action = this.#actions.describe(item);
    return action ? [...lines, `Click: ${action.toLowerCase()}`] : lines;
  }
}

function nearest(items, measure) {
  let best;
  let least = REACH;
  for (const item of items) {
    const away = measure(item);
    if (!(away < least)) continue;
    best = item;
    least = away;
  }
  return best;
}

function sameShape(a, b) {
  const sameNode = (node, other) => other && node.id === other.id && node.latitude === other.latitude && node.longitude === other.longitude;
  const sameLink = ({ source, target }, index) => sameNode(source, b.links[index].source) && sameNode(target, b.links[index].target);
  return (
    a.links.length === b.links.length &&
    a.links.every(sameLink) &&
    b.nodes.every((node) => sameNode(node, a.nodeById.get(node.id)))
  );
}
