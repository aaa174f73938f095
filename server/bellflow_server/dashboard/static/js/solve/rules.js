// What the chosen node must do, path by path.
import { byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { route } from "./swap-tree.js";

const MAX_PATHS = 100;

const remark = (text) => html("div", { class: "hint" }, text);

/** Each rule of a plan as its path's id, what to do, and how often. */
function instructions({ generate = [], purify = [], swap = [], deliver = [] }, node, { linkById, decays }) {
  const peer = (id) => {
    const { source, target, isParallel } = linkById.get(id);
    return (source === node ? target : source).id + (isParallel ? ` on link ${id}` : "");
  };
  const worded = (rules, unit, words) => rules.map((rule) => [rule.path_id, words(rule), `${format.number(rule.rate)} ${unit}`]);
  return [
    ...worded(generate, "pairs/s", ({ link, setting, time_share: share, opening_rate: openings, max_builds: builds }) => [
      `Generate with ${peer(link)}${setting ? `, setting ${setting}` : ""} (${format.percent(share)} of the link's time)`,
      openings && remark(`Openings: ${format.number(openings)} pairs/s, for at most ${format.count(builds, "build")} at once`),
    ]),
    ...worded(purify, "attempts/s", ({ link, round }) => `Purify with ${peer(link)}, round ${round}`),
    ...worded(swap, "attempts/s", ({ left, right, left_first: leftFirst }) => [
      `Swap, to join ${left} and ${right}`,
      decays && remark(`The pair with ${leftFirst ? left : right} is made first, and waits`),
    ]),
    ...worded(deliver, "pairs/s", (rule) => `Deliver, shared with ${rule.peer}`),
  ];
}

function noteFor({ request, result, error }, paths, { memories }) {
  if (!result && !error) return "The rules come with the result.";
  if (!result?.allocation) return "There is no allocation, so there are no rules.";
  if (!request.options?.include_rules) return "This solve did not ask for rules.";
  if (!paths) return "No path uses this node, so it has nothing to do.";
  return [
    memories && `Memories needed: ${format.number(memories)}. A build makes one delivered pair, and an opening starts it.`,
    paths > MAX_PATHS && `The first ${MAX_PATHS} of its ${format.number(paths)} paths. The downloaded result has them all.`,
  ].filter(Boolean).join(" ");
}

export function showRules(solve) {
  const { node, network, request, result } = solve;
  byId("rules-card").hidden = !node;
  if (!node) return;
  const plan = result?.allocation?.plans?.find((each) => each.node === node.id) ?? {};
  const byPath = Map.groupBy(instructions(plan, node, network), ([id]) => id);
  const rows = pathsOf(result?.allocation).filter(({ id }) => byPath.has(id)).slice(0, MAX_PATHS).flatMap((path) => [
    html("tr", { class: "group" }, html("td", { colspan: 2 }, route(path, network))),
    ...byPath.get(path.id).map(([, ...cells]) => row(cells)),
  ]);
  setText(byId("rules-title"), `Rules of ${format.shorten(node.id, 60)}`);
  setText(byId("rules-note"), noteFor(solve, byPath.size, plan));
  byId("rules").replaceChildren(table(["Path and rule", "Rate"], rows));
  byId("rules").hidden = !rows.length;
  byId("get-rules").hidden = !result?.allocation || Boolean(request.options?.include_rules);
}
