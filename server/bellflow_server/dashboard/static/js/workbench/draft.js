// The request being edited: its map, on which demands are added and links failed, and its demands.
import { byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { NetworkMap } from "../map/network-map.js";
import { DEMAND_COLUMNS } from "../messages.js";
import { indexProblem } from "../network.js";
import { linkAction, withLinkToggled } from "../requests.js";

const MAX_ROWS = 300;
const PLACEHOLDERS = { min_rate: "none", max_rate: "none", weight: "1" };

/** `request` is null while there is nothing to solve. `network` is its problem, indexed. */
export const draft = { request: null, network: null, name: "", demandsEdited: false };
let source = null; // the first of the two nodes of a new demand

const map = new NetworkMap(byId("draft-network"), "draft-map", {
  describe(item) {
    if (item.source) return linkAction(draft.request, item)?.concat(" link");
    return !source ? "Start demand" : source === item ? "Undo start" : "End demand";
  },
  perform(item) {
    if (item.source) update(withLinkToggled(draft.request, item));
    else if (source && source !== item) addDemand(source.id, item.id);
    else mark(source ? null : item);
  },
});

export function setDraft(request, name) {
  Object.assign(draft, { name, demandsEdited: false });
  update(request);
}

function update(request, news) {
  draft.request = request;
  byId("draft").hidden = !request;
  if (!request) {
    setText(byId("request-size"), "");
    return;
  }
  const { links, demands } = (draft.network = indexProblem(request.problem));
  setText(byId("request-size"), `${draft.name}: ${format.count(links.length, "link")}, ${format.count(demands.length, "demand")}`);
  showDemands();
  mark(null, news);
}

function mark(node, news = "") {
  source = node;
  const next = node ? `From ${node.id}. Now choose the demand's other end.` : "Click two nodes to add a demand, or a link to fail it.";
  setText(byId("draft-note"), `${news} ${next}`.trim());
  map.show(draft.network, { marked: node ? [node] : [], wanted: draft.network.demands });
}

function withDemands(demands) {
  draft.demandsEdited = true;
  return { ...draft.request, problem: { ...draft.request.problem, demands } };
}

function addDemand(from, to) {
  const { demands = [] } = draft.request.problem;
  if (demands.some(({ source, target }) => source === from && target === to)) {
    mark(null, `${from} → ${to} is a demand already.`);
    return;
  }
  const taken = new Set(draft.network.demands.map(({ id }) => id));
  const name = format.shorten(`${from} to ${to}`, 100);
  let id = name;
  for (let count = 2; taken.has(id); count++) id = `${name} (${count})`;
  update(withDemands([...demands, { id, source: from, target: to }]), `Added ${from} → ${to}.`);
  byId("demands").scrollTop = byId("demands").scrollHeight;
}

function removeDemand({ index, name }, place) {
  update(withDemands(draft.request.problem.demands.toSpliced(index, 1)), `Removed ${name}.`);
  const buttons = byId("demands").querySelectorAll("button");
  (buttons[Math.min(place, buttons.length - 1)] ?? byId("draft-map")).focus();
}

function demandRow(demand, place) {
  const inputs = Object.entries(DEMAND_COLUMNS).map(([field, heading]) => {
    const input = html("input", {
      class: "small", type: "number", min: 0, step: "any", form: "request-form", value: demand[field],
      placeholder: PLACEHOLDERS[field], "aria-label": `${heading}, ${demand.name}`,
    });
    input.addEventListener("input", () => {
      const { demands } = draft.request.problem;
      const value = input.value === "" ? undefined : Number(input.value);
      draft.request = withDemands(demands.with(demand.index, { ...demands[demand.index], [field]: value }));
    });
    return input;
  });
  const remove = html("button", { class: "remove", type: "button", title: "Remove", "aria-label": `Remove ${demand.name}` }, "×");
  remove.addEventListener("click", () => removeDemand(demand, place));
  return row([html("span", { title: demand.name }, demand.name), ...inputs, remove]);
}

function showDemands() {
  const { demands } = draft.network;
  const rows = demands.slice(-MAX_ROWS).map(demandRow);
  byId("demands").replaceChildren(rows.length ? table(["Demand", ...Object.values(DEMAND_COLUMNS), ""], rows) : "");
  byId("clear-demands").hidden = !rows.length;
  const more = demands.length > MAX_ROWS ? `The last ${MAX_ROWS} of ${format.number(demands.length)}.` : "";
  setText(byId("demands-note"), rows.length ? more : "None yet. Click two nodes on the map.");
}

byId("clear-demands").addEventListener("click", () => {
  update(withDemands([]), "Removed every demand.");
  byId("draft-map").focus();
});
byId("draft-network").addEventListener("keydown", (event) => event.key === "Escape" && source && mark(null));
