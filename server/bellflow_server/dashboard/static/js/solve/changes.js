// What moved from the allocation that a solve started from.
import { badge, byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { UNFINISHED_START } from "../titles.js";
import { howItRuns, isWhole, route } from "./swap-tree.js";

const MAX_ROWS = 100;

/** Each change with its path, the largest first. */
function changesOf({ request, result, allocation }) {
  // The server ignores what is malformed in a warm start, so this must too.
  const old = pathsOf(request.warm_start).filter(isWhole);
  const paths = new Map([...old, ...pathsOf(allocation)].map((path) => [path.id, path]));
  return (result?.changes ?? [])
    .map(({ path_id: id, demand, old_rate: before = 0, new_rate: after = 0 }) => ({ path: paths.get(id), demand, before, after }))
    .sort((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before));
}

/** The links on which more pairs are delivered than before, and those with fewer. */
export function movedLinks(solve) {
  const moved = new Map();
  for (const { path, before, after } of changesOf(solve)) {
    for (const id of path?.links ?? []) {
      const link = solve.network.linkById.get(id);
      const { net = 0, gross = 0 } = moved.get(link) ?? {};
      if (link) moved.set(link, { net: net + after - before, gross: gross + before + after });
    }
  }
  const those = (sign) => [...moved].filter(([, { net, gross }]) => sign * net > 1e-6 * gross).map(([link]) => link);
  return { gained: those(1), lost: those(-1) };
}

function changeRow({ path, before, after }, network) {
  const [words, tone] = after > before ? [before ? "More" : "New", "good"] : [after ? "Less" : "Gone", "bad"];
  let name = path ? route(path, network) : "An earlier path";
  if (path && howItRuns(path)) name = html("details", {}, html("summary", {}, name), html("p", { class: "hint" }, howItRuns(path)));
  const rates = html("div", {}, `${format.number(before)} → ${format.number(after)}`);
  return row([name, [badge(tone, words), rates]]);
}

export function showChanges(solve) {
  const { request: { warm_start: old, labels = {} }, result, allocation, network, unit } = solve;
  byId("changes-card").hidden = !old || !result || !allocation;
  if (byId("changes-card").hidden) return;
  const changes = changesOf(solve);
  const sameUnit = format.unit(old.measure) === unit;
  const rows = [...Map.groupBy(changes.slice(0, MAX_ROWS), ({ demand }) => demand)].flatMap(([id, group]) => {
    const rates = [old, allocation].map(({ demands = [] }) => format.number(demands.find((demand) => demand.id === id)?.rate));
    const name = network.demandById.get(id)?.name ?? id;
    const heading = row([name, sameUnit && `${rates.join(" → ")} ${unit}`], { class: "group" });
    return [heading, ...group.map((change) => changeRow(change, network))];
  });
  const move = (field, show) => {
    const [before, after] = [old, allocation].map((plan) => show(plan[field]));
    return before === after ? `stays at ${after}` : `goes from ${before} to ${after}`;
  };
  const isComparable = old.total_rate && sameUnit;
  const note = format.sentences([
    changes.length ? `${format.count(changes.length, "path")} moved.` : "No path moved.",
    isComparable && `The total rate ${move("total_rate", format.number)} ${unit}.`,
    isComparable && allocation.total_rate && `The worst fidelity ${move("min_fidelity", format.fidelity)}.`,
    labels[UNFINISHED_START] &&
      "The earlier solve was stopped before its optimum, so any gain may come from solving further, and not from the change.",
    result.limit && "This solve was stopped before its optimum, so any loss may come from that, and not from the change.",
    changes.length > MAX_ROWS && `The ${MAX_ROWS} largest changes are listed.`,
  ]);
  setText(byId("changes-note"), note);
  byId("changes").replaceChildren(table(["Demand and path", unit !== format.PAIRS ? "Paths in pairs/s" : "Rate (pairs/s)"], rows));
  byId("changes").hidden = !rows.length;
}
