// Pans and zooms the map: by dragging, pinching or Ctrl + wheel, by the keys, or by buttons.
import { byId } from "./dom.js";
import { pointerIn } from "./tooltip.js";

const MAX_ZOOM = 200;

export class Camera {
  zoom = 1;
  #x = 0;
  #y = 0;
  #element;
  #onMove;

  constructor(element, onMove) {
    this.#element = element;
    this.#onMove = onMove;
    const fit = () => this.#zoomBy(0);
    const [closer, farther] = [1.6, 1 / 1.6].map((factor) => () => this.#zoomBy(factor));
    byId("zoom-in").addEventListener("click", closer);
    byId("zoom-out").addEventListener("click", farther);
    byId("zoom-fit").addEventListener("click", fit);
    const pan = (dx, dy) => () => this.#panBy(dx, dy);
    const keys = {
      "+": closer, "=": closer, "-": farther, 0: fit,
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
      this.#zoomBy(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event);
    }, { passive: false });
    element.addEventListener("dblclick", (event) => this.#zoomBy(2, event));
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => event.buttons && this.#panBy(event.movementX, event.movementY));
  }

  reset() {
    this.#zoomBy(0);
  }

  /** The function from a node to its pixel, such that `box` fills the view at zoom 1. */
  projection(box) {
    const { clientWidth: width, clientHeight: height } = this.#element;
    const fit = Math.min((width - 72) / (box.width || 1e-9), (height - 56) / (box.height || 1e-9));
    return ({ x, y }) => [
      width / 2 + this.#x + (x - box.left - box.width / 2) * fit * this.zoom,
      height / 2 + this.#y + (y - box.top - box.height / 2) * fit * this.zoom,
    ];
  }

  #zoomBy(factor, event) {
    const centre = [this.#element.clientWidth / 2, this.#element.clientHeight / 2];
    const [x, y] = (event ? pointerIn(this.#element, event) : centre).map((at, axis) => at - centre[axis]);
    const zoom = Math.max(1, Math.min(MAX_ZOOM, this.zoom * factor));
    const growth = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.#element.classList.toggle("zoomed", zoom > 1);
    this.#panBy((this.#x - x) * growth, (this.#y - y) * growth);
  }

  #panBy(dx, dy) {
    const clamp = (value, size) => Math.max(-size, Math.min(size, value));
    this.#x = clamp(this.#x + dx, ((this.zoom - 1) * this.#element.clientWidth) / 2);
    this.#y = clamp(this.#y + dy, ((this.zoom - 1) * this.#element.clientHeight) / 2);
    this.#onMove();
  }
}
