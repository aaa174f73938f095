// The links and nodes that limit the rates: the map's diamonds, as a table.
import { byId, setText, tableOf } from "../dom.js";
import * as format from "../format.js";
import { nameOfItem } from "../network.js";

const MAX_ROWS = 100;

/** What of a link or a node is short, under circuits. */
function partOf({ item, qubits, interfaces }) {
  if (item.source) return "Its time";
  const parts = [qubits && `its ${format.count(item.qubits, "qubit")}`, interfaces && "its single interface"];
  return format.capitalised(parts.filter(Boolean).join(" and ") || "–");
}

export function showBottlenecks({ limits }, { network, objective, result, unit }) {
  const isInfeasible = result?.status === "STATUS_INFEASIBLE";
  const all = [...limits].map(([item, limit]) => ({ item, ...limit }));
  const urgent = all.some((limit) => limit.urgent);
  const priced = all.some(({ price }) => price !== undefined);
  const columns = [
    ["Link or node", ({ item }) => nameOfItem(item)],
    network.hasCircuits && ["Limit", partOf],
    ["Capacity (pairs/s)", ({ item }) => (item.source || item.capacity !== undefined ? format.number(item.capacity) : "–")],
    urgent && ["Full by", (limit) => (limit.urgent ? "Urgent limit" : "Capacity")],
    all.some(({ slow }) => slow) && ["Too slow for the memories", ({ slow }) => slow && "Yes"],
    priced && ["Shadow price", ({ price }) => (price === undefined ? "–" : format.number(price))],
  ];
  const notes = [
    isInfeasible && "These hold the rates down, weightiest first.",
    !isInfeasible && network.hasCircuits && "Some circuit holds each of these links at all times.",
    urgent && `At its urgent limit, a link spends ${format.percent(network.urgentShare)} of its time on builds that already hold a pair.`,
    priced && `A shadow price is an upper bound, in ${unit} of the ${objective.rateNoun}, for each raw pair a second of capacity.`,
    priced && network.decays && "It leaves out that a quicker link also shortens the waits.",
    "One link alone may gain nothing; “Find upgrades”, under “What if”, measures what does.",
    limits.size > MAX_ROWS && `The first ${MAX_ROWS} of ${format.number(limits.size)}.`,
  ];
  setText(byId("bottlenecks-title"), isInfeasible ? "Bottlenecks" : "Full links and nodes");
  byId("bottlenecks").replaceChildren(tableOf(columns, all.slice(0, MAX_ROWS)));
  setText(byId("bottlenecks-note"), format.sentences(notes));
  byId("bottlenecks-card").hidden = !all.length;
}
