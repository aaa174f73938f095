// An allocation's timetable, indexed for drawing. Slots have numbers, and circuits have letters and colours.
import { html } from "../dom.js";

// All are light enough for dark text, in either theme.
const COLOURS = ["#56b4e9", "#e69f00", "#3cb995", "#dd8fbb", "#e3d440", "#f07f56", "#a5a1f2", "#a3c95a"];
const GOLDEN_ANGLE = 137.5; // degrees; hues this far apart take longest to repeat

const colourOf = (index) => COLOURS[index] ?? `oklch(0.78 0.09 ${(index * GOLDEN_ANGLE) % 360})`;

/** A to Z, and then AA, AB and so on. */
const letterOf = (index) => (index < 26 ? "" : letterOf(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));

/** Gives the `period`, the `slots` with their times, and the `circuits` by their paths' ids; or nothing, if there is no slot. */
export function indexTimetable({ demands = [], timetable = {} } = {}) {
  if (!timetable.slots) return undefined;
  const circuits = new Map();
  demands.forEach(({ paths = [] }, demand) => {
    for (const path of paths) {
      const index = circuits.size;
      circuits.set(path.id, { path, demand, letter: letterOf(index), colour: colourOf(index), slots: [] });
    }
  });
  const { period = 0 } = timetable;
  let before = 0; // the share of the time that earlier slots take
  const slots = timetable.slots.map(({ share, path_ids: ids }, index) => {
    const times = { start: before * period, end: (before + share) * period };
    const slot = { number: index + 1, before, share, ...times, circuits: ids.map((id) => circuits.get(id)) };
    for (const circuit of slot.circuits) circuit.slots.push(slot.number);
    before += share;
    return slot;
  });
  return { period, slots, circuits };
}

export function circuitMark({ letter, colour }) {
  const mark = html("span", { class: "circuit" }, letter);
  mark.style.background = colour;
  return mark;
}
