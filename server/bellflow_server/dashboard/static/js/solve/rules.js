// What the chosen node must do: slot by slot under circuits, and then path by path.
import { timeChart } from "../charts/time-chart.js";
import { byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { circuitMark } from "./circuits.js";
import { route } from "./swap-tree.js";
import { describeSlot } from "./timetable.js";

const MAX_PATHS = 100;
const MAX_SLOTS = 100;

const remark = (text) => html("div", { class: "hint" }, text);
const group = (...content) => html("tr", { class: "group" }, html("td", { colspan: 2 }, content));

/** The node at a link's other end. */
function peerOn(id, { node, network }) {
  const { source, target, isParallel } = network.linkById.get(id);
  return (source === node ? target : source).id + (isParallel ? ` on link ${id}` : "");
}

function howSidesAreMade({ left, right, left_first: leftFirst, together, cutoff }) {
  const order = together ? "Both pairs are made together" : `The pair with ${leftFirst ? left : right} is made first, and waits`;
  return cutoff ? `${order}; one that has waited ${format.seconds(cutoff)} is made again` : order;
}

/** Each rule of a plan as its path's id, what to do, and how often. */
function instructions({ generate = [], purify = [], swap = [], deliver = [] }, solve) {
  const { decays, hasCircuits } = solve.network;
  const worded = (rules, unit, words) => rules.map((rule) => [rule.path_id, words(rule), `${format.number(rule.rate)} ${unit}`]);
  return [
    ...worded(generate, "pairs/s", ({ link, setting, time_share: share, opening_rate: openings, max_builds: builds }) => [
      `Generate with ${peerOn(link, solve)}${setting ? `, setting ${setting}` : ""} (${format.percent(share)} of the link's time)`,
      openings && remark(`Openings: ${format.number(openings)} pairs/s, for at most ${format.count(builds, "build")} at once`),
    ]),
    ...worded(purify, "attempts/s", ({ link, round }) => `Purify with ${peerOn(link, solve)}, round ${round}`),
    ...worded(swap, "attempts/s", (rule) => [
      `Swap, to join ${rule.left} and ${rule.right}`,
      (decays || hasCircuits) && remark(howSidesAreMade(rule)),
    ]),
    ...worded(deliver, "pairs/s", (rule) => `Deliver, shared with ${rule.peer}`),
  ];
}

/** A row for each of the node's qubits. */
function qubitChart({ slots }, timetable) {
  const rows = [];
  for (const { number, reservations } of slots) {
    for (const { path_id: id, qubits } of reservations) {
      for (const qubit of qubits) {
        rows[qubit] ??= { name: `Qubit ${qubit}`, bySlot: timetable.slots.map(() => []) };
        rows[qubit].bySlot[number - 1].push(timetable.circuits.get(id));
      }
    }
  }
  return timeChart(timetable, rows.filter(Boolean), ({ number }) => html("div", {}, html("span", {}, String(number))));
}

function slotTable({ slots }, solve) {
  const reservation = ({ path_id: id, link, qubits, carries_on: carriesOn }) => row([
    [circuitMark(solve.timetable.circuits.get(id)), `With ${peerOn(link, solve)}`, carriesOn && remark("Carries on into the next slot")],
    qubits.join(", "),
  ]);
  const rows = slots.slice(0, MAX_SLOTS).flatMap((slot) => [group(describeSlot(slot)), ...slot.reservations.map(reservation)]);
  return table(["Slot and circuit", "Qubits"], rows);
}

function noteFor({ request, result, allocation, error }, paths, { memories, slots }) {
  if (!result && !error) return "The rules come with the result.";
  if (!result || !allocation) return "There is no allocation, so there are no rules.";
  if (!request.options?.include_rules) return "This solve did not ask for rules.";
  if (!paths) return "No path uses this node, so it has nothing to do.";
  return format.sentences([
    memories && `Memories needed: ${format.number(memories)}. A build makes one delivered pair, and an opening starts it.`,
    slots && "A circuit's rules hold only in its slots, and their rates are means over the period.",
    (paths > MAX_PATHS || slots?.length > MAX_SLOTS) && "Only the first are listed. The downloaded result has them all.",
  ]);
}

export function showRules(solve) {
  const { node, network, request, result, allocation, timetable } = solve;
  byId("rules-card").hidden = !node;
  if (!node) return;
  const plan = allocation?.plans?.find((each) => each.node === node.id) ?? {};
  const byPath = Map.groupBy(instructions(plan, solve), ([id]) => id);
  const rows = pathsOf(allocation).filter(({ id }) => byPath.has(id)).slice(0, MAX_PATHS).flatMap((path) => [
    group(timetable && circuitMark(timetable.circuits.get(path.id)), route(path, network)),
    ...byPath.get(path.id).map(([, ...cells]) => row(cells)),
  ]);
  setText(byId("rules-title"), `Rules of ${format.shorten(node.id, 60)}`);
  setText(byId("rules-note"), noteFor(solve, byPath.size, plan));
  byId("qubits").replaceChildren(plan.slots ? qubitChart(plan, timetable) : "");
  byId("rules").replaceChildren(plan.slots ? slotTable(plan, solve) : "", table(["Path and rule", "Rate"], rows));
  byId("rules").hidden = !rows.length;
  byId("get-rules").hidden = !result || !allocation || Boolean(request.options?.include_rules);
}
