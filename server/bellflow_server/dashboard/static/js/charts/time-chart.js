// Rows of circuits over one period of a timetable.
import { html } from "../dom.js";
import { linear } from "./scale.js";

const MOST_LANES = 4; // a row grows to hold this many circuits at once, and past that they get thinner

function placed(element, from, size) {
  element.style.left = `${100 * from}%`;
  element.style.width = `${100 * size}%`;
  return element;
}

/** Circuits that run at once share the row's height. */
function track({ bySlot }, slots) {
  const bars = slots.flatMap(({ before, share }, index) =>
    bySlot[index].map(({ letter, colour }, lane, { length: lanes }) => {
      const bar = placed(html("div", { class: "bar" }, html("span", {}, letter)), before, share);
      Object.assign(bar.style, { top: `${(100 * lane) / lanes}%`, height: `${100 / lanes}%`, background: colour });
      return bar;
    }),
  );
  const element = html("div", { class: "track", "aria-hidden": true }, bars);
  element.style.setProperty("--lanes", Math.min(MOST_LANES, Math.max(1, ...bySlot.map(({ length }) => length))));
  return element;
}

function axis(period) {
  const [unit, perSecond] = period < 1 ? ["ms", 1000] : ["s", 1];
  const { share, ticks } = linear(0, period * perSecond, { count: 4, margin: 0 });
  const marks = ticks.map(([value, text]) => placed(html("div", {}, html("span", {}, text)), share(value), 0));
  return [html("div", { class: "name" }, `Time (${unit})`), html("div", { class: "ticks", "aria-hidden": true }, marks)];
}

/** Each row has a `name`, and its circuits `bySlot`. `cover(slot)` gives the element that stands over a slot's column. */
export function timeChart({ slots, period }, rows, cover) {
  const covers = html("div", { class: "slots" }, slots.map((slot) => placed(cover(slot), slot.before, slot.share)));
  covers.style.gridRow = `1 / ${rows.length + 2}`;
  const lines = rows.flatMap((row) => [html("div", { class: "name", title: row.name }, row.name), track(row, slots)]);
  return html("div", { class: "time-chart" }, html("div", { class: "name" }, "Slot"), html("div"), lines, axis(period), covers);
}
