// What must be said about a solve: why it is infeasible, stopped or failed, and its warnings.
import { byId, html, smallButton } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";
import { shortfall } from "../network.js";
import { withCapacities, withCoherenceTimes, withNetwork } from "../requests.js";

const MAX_ITEMS = 8;

function notice(tone, title, text, items = []) {
  const shown = items.slice(0, MAX_ITEMS);
  if (items.length > MAX_ITEMS) shown.push(`${items.length - MAX_ITEMS} more are in the downloaded result.`);
  return html(
    "div",
    { class: `notice ${tone}` },
    html("h3", {}, title),
    text && html("p", {}, text),
    shown.length && html("ul", {}, shown.map((item) => html("li", {}, item))),
  );
}

function infeasibility(solve, solveWith) {
  const { request, network, result } = solve;
  const summary = aboutRequest(result.explanation?.summary, network);
  const element = notice("bad", "No allocation meets the requirement", summary, remedies(solve, solveWith));
  const findFallback = () => solveWith({ ...request, options: { ...request.options, fallback: true } }, "fallback");
  if (!request.options?.fallback) element.append(smallButton("Find a fallback", findFallback, { class: "small writes" }));
  return element;
}

/** Who falls short in a fallback, and by how much; the worst off first. */
function shortfalls({ request, network, allocation, unit }) {
  const rates = network.demands.map(({ index }) => allocation.demands?.[index].rate ?? 0);
  const hasPriorities = network.demands.some(({ priority }) => priority);
  const nameOf = ({ name, priority = 0 }) => (hasPriorities ? `${name}, of priority ${priority},` : name);
  const owed = network.demands.map((demand) => [nameOf(demand), rates[demand.index], demand.required]);
  const short = owed.filter(([, rate, required]) => shortfall(rate, required)).sort((a, b) => a[1] / a[2] - b[1] / b[2]);
  if (shortfall(allocation.total_rate, network.required)) short.unshift(["The total", allocation.total_rate ?? 0, network.required]);
  // Fair rates are compared in order, so only the first that differs counts.
  const sorted = rates.toSorted((a, b) => a - b);
  const fair = request.problem.requirement?.fair_rates ?? [];
  const first = fair.findIndex((required, place) => shortfall(sorted[place], required) || shortfall(required, sorted[place]));
  if (first >= 0 && sorted[first] < fair[first]) short.unshift([`The ${format.ordinal(first + 1)} least rate`, sorted[first], fair[first]]);
  return short.map(([name, rate, required]) => {
    const share = format.shareMet(rate / required);
    return `${name} is ${format.number(required - rate)} ${unit} short: it gets ${share} of ${format.number(required)}.`;
  });
}

/** Each remedy for decay, with a button that solves with it. */
function remedies({ request, network, result }, solveWith) {
  const { coherence_factor: longer, capacity_factor: quicker, slow_links: ids = [], urgent_share: share } = result.explanation?.decay ?? {};
  const remedy = (words, change) => [
    format.capitalised(words),
    smallButton("Try", () => solveWith(change(), words), { class: "small writes", "aria-label": `Try: ${words}` }),
  ];
  const slow = ids.map((id) => network.linkById.get(id));
  const slowLinks = format.count(slow.length, "slow link");
  return [
    longer && remedy(`coherence times ×${format.number(longer)}`, () => withCoherenceTimes(request, longer)),
    quicker && remedy(`capacity ×${format.number(quicker)} on ${slowLinks}`, () => withCapacities(request, slow, quicker)),
    share && remedy(`urgent share ${format.number(share)}`, () => withNetwork(request, { urgent_share: share })),
  ].filter(Boolean);
}

/** What a rate tolerance has left unproved. */
function unproved({ objective, request: { problem, options }, result }) {
  const { lower = 0, upper } = result.bounds?.rate ?? { lower: 1 - options.rate_tolerance, upper: 1 };
  const least = upper ? Math.floor((10_000 * lower) / upper + 1e-6) / 100 : 100; // rounded down, since it is a promise
  const isLeximin = problem.objective === "OBJECTIVE_MAX_MIN_FAIR" || problem.requirement?.fair_rates;
  const levels = isLeximin ? " Higher levels are not proved." : "";
  return `The ${objective.rateNoun} is proved to be at least ${least}% of the best.${levels}`;
}

function withoutAllocation({ reached_share: share }) {
  const reached = share === undefined ? "" : ` ${Math.floor(1000 * share) / 10}% of the required rates had been reached.`;
  return `No allocation had been found by then.${reached}`;
}

/** `solveWith(request, words)` solves a changed request. */
export function showNotices(solve, solveWith) {
  const { request, result = {}, network, error, refusal } = solve;
  const notices = [];
  const worded = (text) => aboutRequest(text, network);
  if (error) notices.push(notice("bad", "The solve failed", worded(error.message)));
  if (refusal) notices.push(notice("bad", refusal.title, worded(refusal.message)));
  if (result.status === "STATUS_INFEASIBLE") notices.push(infeasibility(solve, solveWith));
  if (result.fallback) {
    const text = "It is the best for the nearest request that can be met.";
    notices.push(notice("warn", "The plan below is a fallback", text, shortfalls(solve)));
  }
  if (result.status === "STATUS_WITHIN_TOLERANCE" && (result.bounds?.rate || request.options?.rate_tolerance)) {
    notices.push(notice("quiet", "Within tolerance", unproved(solve)));
  }
  if (result.limit && !result.fallback) {
    const text = result.allocation
      ? "This allocation meets the requirement, but a better one may exist."
      : withoutAllocation(result);
    notices.push(notice("warn", format.limit(result.limit), text));
  }
  if (result.warnings) {
    notices.push(notice("warn", format.count(result.warnings.length, "warning"), "", result.warnings.map(worded)));
  }
  byId("notices").replaceChildren(...notices);
}
