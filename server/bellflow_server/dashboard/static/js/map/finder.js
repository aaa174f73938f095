// Reaches a node or a link by its name: the keyboard's way to click on the map.
import { html } from "../dom.js";

const MAX_SUGGESTIONS = 50;

// Nobody can type the dash or the arrow in a link's name.
const plain = (text) => text.toLowerCase().replace(/\s*(->|[-–→])\s*/g, " ").trim();
const nameOf = (item) => item.name ?? item.id;

/** `actions` is the map's. Returns a function that takes the network to search. */
export function finder(form, listId, actions) {
  const [input, button] = form.elements;
  const suggestions = form.appendChild(html("datalist", { id: listId }));
  input.setAttribute("list", listId);
  let network = { nodes: [], links: [] };
  let found;

  function search() {
    const wanted = plain(input.value);
    const spellings = (item) => [nameOf(item), ...(item.source ? [item.ends, `${item.target.id} ${item.source.id}`] : [])].map(plain);
    const matches = [...network.nodes, ...network.links].filter((item) => spellings(item).some((name) => name.includes(wanted)));
    const whole = matches.filter((item) => spellings(item).includes(wanted));
    const best = whole.length ? whole : matches;
    found = matches.find((item) => nameOf(item) === input.value) ?? (wanted && best.length === 1 ? best[0] : undefined);
    suggestions.replaceChildren(...matches.slice(0, MAX_SUGGESTIONS).map((item) => html("option", { value: nameOf(item) })));
    offer();
  }

  function offer() {
    const action = found && actions.describe(found);
    button.textContent = action ?? "Choose";
    button.disabled = !action;
  }

  input.addEventListener("input", search);
  input.addEventListener("focus", search);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const item = found;
    input.value = "";
    input.focus();
    search();
    if (actions.describe(item)) actions.perform(item);
  });
  return (next) => {
    network = next;
    found = undefined;
    if (input.value || document.activeElement === input) search();
    else offer();
  };
}
