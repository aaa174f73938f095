// When each circuit runs: time across, a row for each node or demand, and a colour for each circuit.
import { arrowKeys, byId, choiceButton, html, replaceChoices, setText, tableOf } from "../dom.js";
import * as format from "../format.js";
import { timeChart } from "../charts/time-chart.js";
import { circuitMark } from "./circuits.js";
import { route } from "./swap-tree.js";

const MAX_ROWS = 100;
const container = byId("timetable");

/** Each row's name, and the circuits that it has in each slot. A node that no circuit passes has no row. */
function rowsOf({ slots, circuits }, network, kind) {
  const rowOf = (name, has) => ({ name, bySlot: slots.map((slot) => slot.circuits.filter(has)) });
  if (kind === "demands") return network.demands.slice(0, MAX_ROWS).map(({ name, index }) => rowOf(name, ({ demand }) => demand === index));
  const used = new Set([...circuits.values()].flatMap(({ path }) => path.nodes));
  const nodes = network.nodes.filter(({ id }) => used.has(id));
  return nodes.slice(0, MAX_ROWS).map(({ id }) => rowOf(id, ({ path }) => path.nodes.includes(id)));
}

export const describeSlot = ({ number, start, end }) => `Slot ${number}: ${format.seconds(start)} to ${format.seconds(end)}`;

function slotButton(slot, isChosen, choose) {
  const words = `${describeSlot(slot)}, ${format.percent(slot.share)} of the time`;
  const button = choiceButton(slot.number, isChosen, html("span", {}, String(slot.number)), { title: words, "aria-label": words });
  button.addEventListener("click", () => choose(isChosen ? undefined : slot));
  return button;
}

function noteOn({ slots }, slot, rowCount) {
  const idle = 1 - slots.reduce((sum, { share }) => sum + share, 0);
  return format.sentences([
    slot ? `${describeSlot(slot)}, which is ${format.percent(slot.share)} of the time.` : "Choose a slot to light its circuits on the map.",
    !slot && idle > 1e-4 && `Nothing runs for the last ${format.percent(idle)} of the time.`,
    rowCount === MAX_ROWS && `At most ${MAX_ROWS} rows are drawn.`,
  ]);
}

export function showTimetable({ timetable, network, slot }, choose) {
  byId("timetable-card").hidden = !timetable;
  if (!timetable) return;
  const { slots, circuits, period } = timetable;
  const rows = rowsOf(timetable, network, byId("timetable-rows").value);
  replaceChoices(container, timeChart(timetable, rows, (each) => slotButton(each, each === slot, choose)));

  const columns = [
    ["Circuit", (circuit) => [circuitMark(circuit), route(circuit.path, network)]],
    ["Slots", (circuit) => format.shorten(circuit.slots.join(", "), 20)],
  ];
  byId("circuits").replaceChildren(tableOf(columns, (slot?.circuits ?? [...circuits.values()]).slice(0, MAX_ROWS)));
  setText(byId("timetable-period"), `${format.count(slots.length, "slot")}, every ${format.seconds(period)}`);
  setText(byId("timetable-note"), noteOn(timetable, slot, rows.length));
}

arrowKeys(container, "button");
