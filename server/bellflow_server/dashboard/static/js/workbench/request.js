// The request that a draft stands for: what was read, with the user's edits laid over it.
import * as format from "../format.js";
import { indexProblem } from "../network.js";
import { withFailures } from "../requests.js";
import { fieldsOf, withFields } from "./fields.js";

/** A key for each row, by which the user's edits find it again if it moves: what names it, and its place among those alike. */
export function keysOf(names) {
  const counts = new Map();
  return names.map((name) => {
    const text = JSON.stringify(name);
    counts.set(text, (counts.get(text) ?? 0) + 1);
    return `${text} ${counts.get(text)}`;
  });
}

export const linkKeys = ({ problem }) => keysOf((problem.network?.links ?? []).map(({ source, target }) => [source, target].sort()));

/** The demands as they were read or added, each with its key. */
export function listedDemands({ read, added, removed }) {
  const gone = new Set(removed);
  return [...read.demands, ...added].filter(({ key }) => !gone.has(key));
}

function withCells(demand, cells = {}) {
  const edited = { ...demand };
  for (const [field, text] of Object.entries(cells)) edited[field] = text.trim() ? Number(text) : undefined;
  if ("min_fidelity" in cells) delete edited.max_loss;
  return edited;
}

/**
 * A demand without an id is known by its place, as the command knows it, so that `bellflow verify`
 * accepts the result with `--demand A B`. An id is made up only to avoid a clash.
 */
function withDistinctIds(demands) {
  const taken = new Set();
  return demands.map((demand, index) => {
    let id = demand.id || String(index);
    const clashes = taken.has(id);
    const name = format.shorten(demand.id || `${demand.source} to ${demand.target}`, 100);
    for (let count = 1; taken.has(id); count++) id = count === 1 ? name : `${name} (${count})`;
    taken.add(id);
    return clashes ? { ...demand, id } : demand;
  });
}

function demandsOf(draft) {
  return withDistinctIds(listedDemands(draft).map(({ key, demand }) => withCells(demand, draft.demandFields[key])));
}

/** With the draft's demands and failed links, but not yet its form. */
function mapped(draft) {
  const { request } = draft.read;
  const failed = new Set(draft.failed);
  const indexes = failed.size ? linkKeys(request).flatMap((key, index) => (failed.has(key) ? [index] : [])) : [];
  return withFailures({ ...request, problem: { ...request.problem, demands: demandsOf(draft) } }, indexes);
}

export const networkOf = (draft) => indexProblem(mapped(draft).problem);

/** What the form shows. */
export const valuesOf = ({ read, fields }) => ({ ...fieldsOf(read.request), ...fields });

/** The command's default goal is the best fidelity. That needs a required rate, and without one the page asks for fair rates. */
export function requiresRate(draft) {
  const { total_rate: total, min_rate: each, fair_rates: fair } = valuesOf(draft);
  return Boolean(Number(total) || Number(each) || fair.trim()) || demandsOf(draft).some((demand) => demand.min_rate);
}

export function requestOf(draft) {
  const request = withFields(mapped(draft), draft.fields);
  if (!requiresRate(draft)) request.problem.objective ??= "OBJECTIVE_MAX_MIN_FAIR";
  return request;
}
