// The one tooltip that the charts and the map share.
import { byId, html } from "./dom.js";

const tooltip = byId("tooltip");

/** Shows lines of text near the point (x, y) of an element. */
export function showTooltip(element, x, y, lines) {
  const { left, top } = element.getBoundingClientRect();
  tooltip.replaceChildren(...lines.map((line) => html("div", {}, line)));
  tooltip.hidden = false;
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 8;
  tooltip.style.left = `${Math.max(8, Math.min(left + x + 12, room))}px`;
  tooltip.style.top = `${Math.max(8, top + y - tooltip.offsetHeight - 10)}px`;
}

export function hideTooltip() {
  tooltip.hidden = true;
}

export function pointerIn(element, event) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

addEventListener("scroll", hideTooltip, { passive: true });
addEventListener("keydown", (event) => event.key === "Escape" && hideTooltip());
