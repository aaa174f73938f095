// Each demand's rate against what it required.
import { arrowKeys, byId, html, row, table } from "../dom.js";
import * as format from "../format.js";
import { shortfall } from "../network.js";

const MAX_ROWS = 250;
const NONE = "–";
const container = byId("rates");

function meter(rate, required, full) {
  const fill = html("div", { class: "fill" });
  const tick = required > 0 && html("div", { class: "tick" });
  fill.style.width = `${(100 * rate) / (full || 1)}%`;
  if (tick) tick.style.left = `${(100 * required) / full}%`;
  return html("div", { class: "meter", "aria-hidden": true }, fill, tick);
}

/** Why the explanation blames a demand, by its id. */
function faults(explanation = {}) {
  return new Map([
    ...(explanation.capped_demands ?? []).map((id) => [id, "Capped"]),
    ...(explanation.missed_floors ?? []).map((miss) => [miss.demand, `Best ${format.fidelity(miss.best_fidelity)}`]),
    ...(explanation.unreachable_demands ?? []).map((id) => [id, "No path"]),
  ]);
}

function worstFidelity({ paths = [] } = {}) {
  return paths.length ? format.fidelity(paths.at(-1).fidelity) : NONE;
}

export function showRates({ request, network, allocation, result, chosen, unit }, choose) {
  const { demands, required } = network;
  const rateOf = (index) => allocation?.demands?.[index].rate ?? 0;
  const full = demands.reduce((most, demand, index) => Math.max(most, demand.required, rateOf(index)), 0);
  const shortBy = (rate, least) => (result?.fallback ? [shortfall(rate, least) ? html("span", { class: "badge bad" }, format.number(least - rate)) : NONE] : []);
  const figures = (rate, least) => [allocation ? format.number(rate) : NONE, least ? format.number(least) : NONE, ...shortBy(rate, least)];
  const blamed = faults(result?.explanation);
  const isFlagged = ({ id, index, required: least }) => blamed.has(id) || Boolean(result?.fallback && shortfall(rateOf(index), least));
  const wanted = byId("demand-filter").value.toLowerCase();
  const matches = demands
    .filter(({ name }) => name.toLowerCase().includes(wanted))
    .sort((a, b) => isFlagged(b) - isFlagged(a));

  const rows = matches.slice(0, MAX_ROWS).map(({ id, index, name, required: least }) => {
    const attributes = { type: "button", title: name, tabindex: -1, "aria-pressed": index === chosen, "data-index": index };
    const last = blamed.has(id) ? html("span", { class: "badge bad" }, blamed.get(id)) : worstFidelity(allocation?.demands?.[index]);
    const line = row([html("button", attributes, name), allocation && meter(rateOf(index), least, full), ...figures(rateOf(index), least), last]);
    line.addEventListener("click", () => choose(index));
    return line;
  });
  const total = allocation?.total_rate ?? 0;
  const worst = total ? format.fidelity(allocation.min_fidelity) : NONE;
  const sum = ["All demands", allocation && meter(total, required, Math.max(total, required)), ...figures(total, required), worst];

  const focused = container.contains(document.activeElement) && document.activeElement.dataset.index;
  const headings = ["Demand", "", "Rate", "Required", ...(result?.fallback ? ["Short by"] : []), "Fidelity"];
  container.replaceChildren(table(headings, [row(sum, { class: "total" }), ...rows]));
  const stop = container.querySelector("[aria-pressed=true]") ?? container.querySelector("button");
  if (stop) stop.tabIndex = 0;
  if (focused) container.querySelector(`[data-index="${focused}"]`)?.focus({ preventScroll: true });

  const notes = [allocation ? "A tick marks what was required. Choose a demand to light its paths." : ""];
  if (!matches.length) notes[0] = "No demand matches.";
  if (matches.length > MAX_ROWS) notes.push(`These are ${MAX_ROWS} of ${format.number(matches.length)}; filter to find the rest.`);
  const fair = request.problem.requirement?.fair_rates;
  if (fair) notes.push(`The sorted rates must be lexicographically at least ${format.shorten(fair.map(format.number).join("; "), 80)}.`);
  byId("rates-unit").textContent = unit;
  byId("rates-note").textContent = notes.join(" ").trim();
  byId("demand-filter").hidden = demands.length <= 10;
}

arrowKeys(container, "button");
