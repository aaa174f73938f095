// Each demand's rate against what it required.
import { arrowKeys, badge, byId, choiceButton, html, replaceChoices, row, setText, table } from "../dom.js";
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

const shortBy = (rate, required) => (shortfall(rate, required) ? badge("bad", format.number(required - rate)) : NONE);

export function showRates({ request, network, allocation, result, chosen, unit }, choose) {
  const { demands, required } = network;
  const rateOf = (index) => allocation?.demands?.[index].rate ?? 0;
  const full = demands.reduce((most, demand, index) => Math.max(most, demand.required, rateOf(index)), 0);
  const figures = (rate, least) => [
    allocation ? format.number(rate) : NONE,
    least ? format.number(least) : NONE,
    ...(result?.fallback ? [shortBy(rate, least)] : []),
  ];
  const blamed = faults(result?.explanation);
  const isFlagged = ({ id, index, required: least }) => blamed.has(id) || Boolean(result?.fallback && shortfall(rateOf(index), least));
  const wanted = byId("demand-filter").value.toLowerCase();
  const matches = demands
    .filter(({ name }) => name.toLowerCase().includes(wanted))
    .sort((a, b) => isFlagged(b) - isFlagged(a));

  const rows = matches.slice(0, MAX_ROWS).map(({ id, index, name, required: least }) => {
    const button = choiceButton(index, index === chosen, name, { title: name });
    const last = blamed.has(id) ? badge("bad", blamed.get(id)) : worstFidelity(allocation?.demands?.[index]);
    const line = row([button, allocation && meter(rateOf(index), least, full), ...figures(rateOf(index), least), last]);
    line.addEventListener("click", () => choose(index));
    return line;
  });
  const total = allocation?.total_rate ?? 0;
  const worst = total ? format.fidelity(allocation.min_fidelity) : NONE;
  const sum = ["All demands", allocation && meter(total, required, Math.max(total, required)), ...figures(total, required), worst];

  const headings = ["Demand", "", "Rate", "Required", ...(result?.fallback ? ["Short by"] : []), "Fidelity"];
  replaceChoices(container, table(headings, [row(sum, { class: "total" }), ...rows]));

  const fair = request.problem.requirement?.fair_rates;
  const note = format.sentences([
    matches.length ? allocation && "Choose a demand to light its paths." : "No demand matches.",
    matches.length > MAX_ROWS && `These are ${MAX_ROWS} of ${format.number(matches.length)}; filter to find the rest.`,
    fair && `The sorted rates must be lexicographically at least ${format.shorten(fair.map(format.number).join("; "), 80)}.`,
  ]);
  setText(byId("rates-unit"), unit);
  setText(byId("rates-note"), note);
  byId("rates-key").hidden = !container.querySelector(".tick");
  byId("demand-filter").hidden = demands.length <= 10;
}

arrowKeys(container, "button");
