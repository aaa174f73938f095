// Frames what is in use, until the user pans or zooms: by pointer, Ctrl + wheel, keys or buttons.
import { pointerIn } from "../tooltip.js";

const MAX_ZOOM = 200;

const centreOf = (box) => [box.left + box.width / 2, box.top + box.height / 2];

export class Camera {
  #element;
  #onMove;
  #whole;
  #focus;
  #maxFocus;
  #chosen = null; // the user's own view: its centre, and its zoom relative to the whole network

  constructor(element, buttons, onMove) {
    this.#element = element;
    this.#onMove = onMove;
    const [closer, farther] = [1.6, 1 / 1.6].map((factor) => () => this.zoomBy(factor));
    const reset = () => this.reset();
    const zooms = { in: closer, out: farther, used: reset, all: () => this.zoomBy(0) };
    for (const button of buttons) button.addEventListener("click", zooms[button.dataset.zoom]);
    const pan = (dx, dy) => () => this.#panBy(dx, dy);
    const keys = {
      "+": closer, "=": closer, "-": farther, 0: reset,
      ArrowLeft: pan(60, 0), ArrowRight: pan(-60, 0), ArrowUp: pan(0, 60), ArrowDown: pan(0, -60),
    };
    element.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    // A plain wheel is left to scroll the page. A touchpad's pinch arrives as Ctrl + wheel.
    element.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event);
    }, { passive: false });
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => {
      // A finger scrolls the page, unless the user has zoomed in.
      const scrolling = event.pointerType === "touch" && !element.classList.contains("zoomed");
      if (event.buttons && !scrolling) this.#panBy(event.movementX, event.movementY);
    });
  }

  /** Takes the boxes around the network and around its used part, and how close to go by itself. */
  aim(whole, focus, maxFocus) {
    this.#whole = whole;
    this.#focus = focus;
    this.#maxFocus = maxFocus;
  }

  reset() {
    this.#choose(null);
  }

  /** Keeps the present view, whatever comes to be in use. */
  hold() {
    this.#chosen ??= this.#view();
  }

  /** Moves to a box that is not wholly in view, and zooms out no further than it must. */
  reveal(box) {
    const { clientWidth: width, clientHeight: height } = this.#element;
    const toPixel = this.projection();
    const [left, top] = toPixel({ x: box.left, y: box.top });
    const [right, bottom] = toPixel({ x: box.left + box.width, y: box.top + box.height });
    if (left >= 0 && top >= 0 && right <= width && bottom <= height) return;
    const fitting = this.#scaleToFit(box) / this.#scaleToFit(this.#whole);
    this.#choose({ zoom: Math.min(this.#view().zoom, fitting), centre: centreOf(box) });
  }

  /** The function from a node to its pixel. */
  projection() {
    const { clientWidth: width, clientHeight: height } = this.#element;
    const { centre, scale } = this.#view();
    return ({ x, y }) => [width / 2 + (x - centre[0]) * scale, height / 2 + (y - centre[1]) * scale];
  }

  #scaleToFit(box) {
    const { clientWidth: width, clientHeight: height } = this.#element;
    return Math.min((0.8 * width) / (box.width || 1e-9), (0.86 * height) / (box.height || 1e-9));
  }

  #view() {
    const base = this.#scaleToFit(this.#whole);
    const zoom = this.#chosen?.zoom ?? Math.min(this.#maxFocus, this.#scaleToFit(this.#focus) / base);
    return { centre: this.#chosen?.centre ?? centreOf(this.#focus), zoom, scale: base * zoom };
  }

  zoomBy(factor, event) {
    const { centre, zoom, scale } = this.#view();
    const next = Math.max(1, Math.min(MAX_ZOOM, zoom * factor));
    const middle = [this.#element.clientWidth / 2, this.#element.clientHeight / 2];
    const fixed = event ? pointerIn(this.#element, event) : middle;
    const moved = centre.map((at, axis) => at + ((fixed[axis] - middle[axis]) / scale) * (1 - zoom / next));
    this.#choose({ zoom: next, centre: next === 1 ? centreOf(this.#whole) : moved });
  }

  #panBy(dx, dy) {
    const { centre: [x, y], zoom, scale } = this.#view();
    const { left, top, width, height } = this.#whole;
    const within = (value, from, size) => Math.max(from, Math.min(from + size, value));
    this.#choose({ zoom, centre: [within(x - dx / scale, left, width), within(y - dy / scale, top, height)] });
  }

  #choose(view) {
    this.#chosen = view;
    this.#element.classList.toggle("zoomed", view?.zoom > 1);
    this.#onMove();
  }
}
