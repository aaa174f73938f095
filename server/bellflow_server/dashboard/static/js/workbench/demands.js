// The draft's map, on which demands are added and links failed, and its table of demands.
import { byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { NetworkMap } from "../map/network-map.js";
import { DEMAND_COLUMNS } from "../messages.js";
import { floorOf } from "../network.js";
import { baseName, draft, edit, watch } from "./draft.js";
import { linkKeys, listedDemands, networkOf, valuesOf } from "./request.js";

const MAX_ROWS = 300;
const PLACEHOLDERS = { weight: "1", priority: "0" };

let network;
let sourceId = null; // the first of the two nodes of a new demand
let news = ""; // what the last click did

const map = new NetworkMap(byId("draft-network"), "draft-map", {
  describe(item) {
    if (!item.source) return sourceId === null ? "Start demand" : sourceId === item.id ? "Undo start" : "End demand";
    if (item.capacity > 0) return "Fail link";
    return draft.failed.includes(keyOfLink(item)) ? "Restore link" : undefined;
  },
  perform(item) {
    if (item.source) toggle(item);
    else if (sourceId !== null && sourceId !== item.id) addDemand(sourceId, item.id);
    else mark(sourceId === null ? item.id : null);
  },
});

const keyOfLink = ({ index }) => linkKeys(draft.read.request)[index];

function toggle(link) {
  const key = keyOfLink(link);
  edit({ failed: draft.failed.includes(key) ? draft.failed.filter((other) => other !== key) : [...draft.failed, key] });
}

function mark(nodeId, what = "") {
  sourceId = nodeId;
  news = what;
  showMap();
}

function addDemand(source, target) {
  const isKnown = listedDemands(draft).some(({ demand }) => demand.source === source && demand.target === target);
  if (!isKnown) edit({ added: [...draft.added, { key: `added ${draft.revision}`, demand: { source, target } }] });
  mark(null, isKnown ? `${source} → ${target} is a demand already.` : `Added ${source} → ${target}.`);
  byId("demands").scrollTop = byId("demands").scrollHeight;
}

function removeDemand(key, name, place) {
  edit({ removed: [...draft.removed, key] });
  mark(null, `Removed ${name}.`);
  const buttons = byId("demands").querySelectorAll("button");
  (buttons[Math.min(place, buttons.length - 1)] ?? byId("draft-map")).focus();
}

export function removeAllDemands() {
  const read = { ...draft.read, own: [], demands: [] };
  edit({ read, ownDemands: false, demandFiles: [], added: [], removed: [], demandFields: {} });
  mark(null, "Removed every demand.");
  byId("draft-map").focus();
}

function showMap() {
  const source = network.nodeById.get(sourceId);
  const next = source ? `From ${source.id}. Now choose the demand's other end.` : "Click two nodes to add a demand, or a link to fail it.";
  setText(byId("draft-note"), `${news} ${next}`.trim());
  map.show(network, { marked: source ? [source] : [], wanted: network.demands });
}

function cell({ key, demand }, name, field) {
  const given = field === "min_fidelity" ? floorOf(demand) : demand[field];
  const input = html("input", {
    class: "small", inputmode: "decimal", form: "request-form", value: draft.demandFields[key]?.[field] ?? given,
    placeholder: PLACEHOLDERS[field] ?? "none", "aria-label": `${DEMAND_COLUMNS[field]}, ${name}`,
  });
  input.addEventListener("input", () => {
    edit({ demandFields: { ...draft.demandFields, [key]: { ...draft.demandFields[key], [field]: input.value } } });
  });
  return input;
}

function showTable() {
  const listed = listedDemands(draft);
  const fields = Object.keys(DEMAND_COLUMNS);
  const first = Math.max(0, listed.length - MAX_ROWS);
  const rows = listed.slice(first).map((entry, place) => {
    const { name } = network.demands[first + place];
    const remove = html("button", { class: "remove", type: "button", title: "Remove", "aria-label": `Remove ${name}` }, "×");
    remove.addEventListener("click", () => removeDemand(entry.key, name, place));
    return row([html("span", { title: name }, name), ...fields.map((field) => cell(entry, name, field)), remove]);
  });
  // A reading can end while the user types in a cell.
  const focused = byId("demands").contains(document.activeElement) && document.activeElement;
  byId("demands").replaceChildren(rows.length ? table(["Demand", ...Object.values(DEMAND_COLUMNS), ""], rows) : "");
  const again = focused && [...byId("demands").querySelectorAll("input")].find(({ ariaLabel }) => ariaLabel === focused.ariaLabel);
  if (again) {
    again.focus({ preventScroll: true });
    again.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  }
  byId("clear-demands").hidden = !rows.length;
  const more = first ? `The last ${MAX_ROWS} of ${format.number(listed.length)}.` : "";
  setText(byId("demands-note"), rows.length ? more : "None yet. Click two nodes on the map, or drop a file of demands.");
}

watch(["network"], () => {
  sourceId = null;
  news = "";
});
watch(["read", "failed", "added", "removed"], () => {
  byId("draft").hidden = !draft.read;
  if (!draft.read) return;
  network = networkOf(draft);
  const size = `${format.count(network.links.length, "link")}, ${format.count(network.demands.length, "demand")}`;
  setText(byId("request-size"), `${baseName()}: ${size}`);
  showTable();
  showMap();
});
// A priority counts only in a fallback.
watch(["read", "fields"], () => byId("demands").classList.toggle("no-priority", !draft.read || !valuesOf(draft).fallback));
byId("draft-network").addEventListener("keydown", (event) => event.key === "Escape" && sourceId !== null && mark(null));
