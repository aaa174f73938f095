// Follows the chosen solve, and hands what arrives to each panel.
import { cancelSolve, watchSolve } from "../api.js";
import { showBounds } from "../charts/bounds.js";
import { isReadOnly, onReconnection } from "../connection.js";
import { byId, download, jsonFile, oncePerFrame, setText } from "../dom.js";
import * as format from "../format.js";
import { NetworkMap } from "../map/network-map.js";
import { describeUse, indexProblem } from "../network.js";
import { linkAction, run, withLinkToggled } from "../requests.js";
import { nameOf, otherLabels, titleOf, UNFINISHED_START } from "../titles.js";
import { editRequest } from "../workbench/workbench.js";
import { showBottlenecks } from "./bottlenecks.js";
import { movedLinks, showChanges } from "./changes.js";
import { indexTimetable } from "./circuits.js";
import { showNotices } from "./notices.js";
import { showPaths } from "./paths.js";
import { showRates } from "./rates.js";
import { showRules } from "./rules.js";
import { connectSweeps, itemsOf, showSweeps } from "./sweeps.js";
import { showTiles } from "./tiles.js";
import { showTimetable } from "./timetable.js";

let solve = null;
// What the costly panels last drew: a heartbeat must not redraw 10,000 links.
let drawn = {};
// The solve that the last click started, and the node and the demand that stay chosen in it.
let successor = {};

const map = new NetworkMap(byId("network-card"), "network", {
  describe(item) {
    // The map still shows the last solve while the next one loads.
    if (!solve?.network || solve.network !== drawn.network) return undefined;
    if (!item.source) return item === solve.node ? "Hide rules" : "Show rules";
    if (isReadOnly()) return undefined;
    return solve.result && linkAction(solve.request, item)?.concat(" link");
  },
  perform(item) {
    if (item.source) solveAgain(withLinkToggled(solve.request, item));
    else chooseNode(item === solve.node ? undefined : item);
  },
});

export function showBlank(title, text) {
  solve?.stop.abort();
  solve = null;
  blank(title, text);
}

function blank(title, text, offerExample = true) {
  setText(byId("blank-title"), title);
  setText(byId("blank-text"), text);
  byId("try").hidden = !offerExample;
  byId("blank").hidden = false;
  byId("solve").hidden = true;
  document.title = "bellflow";
}

/** Called on each poll, which is also when a broken watch is taken up again. */
export function showSolve(id, summary) {
  const created = summary?.create_time;
  const same = solve?.id === id;
  // An id can be used again once its solve has ended.
  const reused = same && created && solve.created && created !== solve.created;
  const appeared = same && created && solve.error?.code === "NOT_FOUND";
  if (!same || reused || appeared || solve.broken) follow(id);
  solve.created ??= created;
}

async function follow(id) {
  solve?.stop.abort();
  let chosen = id === successor.id ? successor.chosen : null;
  if (solve?.id === id && solve.broken) ({ chosen } = solve);
  const mine = (solve = { id, stop: new AbortController(), history: [], elapsed: 0, chosen });
  setTimeout(render, 300); // says "Loading" only if there is time to read it
  try {
    for await (const event of watchSolve(id, mine.stop.signal)) {
      if (mine !== solve) return;
      absorb(mine, event);
      render();
    }
  } catch (error) {
    if (["DISCONNECTED", "UNAUTHENTICATED", "RESOURCE_EXHAUSTED"].includes(error.code)) mine.broken = true;
    else mine.error = error;
    render();
  }
}

function absorb(into, { request, progress, result }) {
  if (request) {
    request.problem ??= {}; // a malformed request is shown too
    into.request = request;
    into.network = indexProblem(request.problem);
    into.objective = format.objective(request.problem);
    into.unit = format.unit(request.problem.measure);
    into.node = into.id === successor.id ? into.network.nodeById.get(successor.nodeId) : undefined;
    const { labels, problem: { objective } } = request;
    into.summary = { solve_id: into.id, labels, objective, link_count: into.network.links.length };
    return;
  }
  const { bounds, allocation } = progress ?? result;
  const seconds = progress ? progress.elapsed_seconds : result.stats?.solve_seconds;
  into.elapsed = Math.max(into.elapsed, seconds ?? 0);
  into.phase = progress?.phase;
  into.result = result;
  into.bounds = bounds ?? into.bounds;
  if (result || allocation) {
    into.allocation = allocation ?? result.fallback;
    into.timetable = indexTimetable(into.allocation);
    into.slot = undefined;
  }
  const { lower, upper } = bounds?.[into.objective.bound] ?? {};
  const last = into.history.at(-1) ?? {};
  if ((lower ?? upper) !== undefined && (lower !== last.lower || upper !== last.upper)) {
    into.history.push({ seconds: into.elapsed, lower, upper });
  }
}

const render = oncePerFrame(() => {
  if (!solve) return;
  if (!solve.request) {
    if (solve.error?.code === "NOT_FOUND") {
      blank("No such solve", `This server does not know “${solve.id}”. It remembers only recent solves, and none from before a restart.`);
    } else if (solve.error) blank("This solve cannot be shown", solve.error.message, false);
    else blank("Loading…", solve.id, false);
    return;
  }
  byId("blank").hidden = true;
  byId("solve").hidden = false;
  showHeading();
  showTiles(solve);
  showBounds(solve);
  showSweeps(solve);
  const { network, allocation, result, error, chosen, litCase, slot, node, refusal } = solve;
  const now = { network, allocation, result, error, chosen, litCase, slot, node, refusal };
  if (Object.keys(now).every((key) => now[key] === drawn[key])) return;
  if (network !== drawn.network) byId("demand-filter").value = "";
  const isNewChoice = chosen !== drawn.chosen || litCase !== drawn.litCase || slot !== drawn.slot;
  drawn = now;
  const use = describeUse(network, allocation, result);
  showNotices(solve, solveAgain);
  showRates(solve, choose);
  showTimetable(solve, chooseSlot);
  showPaths(solve);
  showBottlenecks(use, solve);
  showChanges(solve);
  showRules(solve);
  map.show(network, { ...use, ...litItems(solve), ...movedLinks(solve), marked: node ? [node] : [] });
  if (isNewChoice) map.revealLit();
});

/** The links and nodes of whichever is chosen: a slot, a case of a sweep, or a demand. */
function litItems({ network, allocation, chosen, litCase, slot }) {
  if (slot) {
    const colours = new Map(slot.circuits.flatMap(({ path, colour }) => path.links.map((id) => [network.linkById.get(id), colour])));
    const litEnds = slot.circuits.flatMap(({ demand }) => [network.demands[demand].source, network.demands[demand].target]);
    return { lit: [...colours.keys()], litEnds, colours };
  }
  if (litCase) {
    const items = itemsOf(litCase, network);
    return { lit: items.filter((item) => item.source), litEnds: items.filter((item) => item.neighbours) };
  }
  if (chosen === null) return {};
  const { source, target } = network.demands[chosen];
  const ids = new Set(allocation?.demands?.[chosen].paths?.flatMap(({ links }) => links));
  return { lit: [...ids].map((id) => network.linkById.get(id)), litEnds: [source, target] };
}

/** The map lights one choice at a time. */
function light(choice) {
  Object.assign(solve, { chosen: null, litCase: undefined, slot: undefined }, choice);
  render();
}

const choose = (index) => light({ chosen: solve.chosen === index ? null : index });
const chooseSlot = (slot) => light({ slot });

function lightCase(litCase) {
  if (litCase) byId("network").scrollIntoView({ block: "nearest" });
  if (litCase || solve.litCase) light({ litCase });
  else render();
}

function chooseNode(node) {
  solve.node = node;
  render();
}

/** Says on the page why an action was refused. */
async function attempt(title, action) {
  const mine = solve;
  mine.refusal = await action().then(() => undefined, ({ message }) => ({ title, message }));
  render();
}

/** Starts from this solve's allocation, or from the last that there was, so that little moves. `change` joins its title. */
async function solveAgain(request, change) {
  const mine = solve;
  if (mine.leaving) return;
  mine.leaving = true;
  const { plans: _, ...allocation } = mine.allocation ?? request.warm_start ?? {};
  const isUnfinished = mine.allocation ? !mine.result || mine.result.limit : mine.request.labels?.[UNFINISHED_START];
  const again = { ...request, warm_start: allocation.demands && allocation };
  const onStart = (id) => (successor = { id, nodeId: mine.node?.id, chosen: mine.chosen });
  const title = change ? `${format.shorten(nameOf(mine.summary), 60)}, ${format.shorten(change, 58)}` : nameOf(mine.summary);
  const labels = { title, [UNFINISHED_START]: isUnfinished ? "true" : undefined };
  await attempt("It could not be solved again", () => run(again, labels, onStart));
  mine.leaving = false;
}

function showHeading() {
  const { id, summary, request, network, result, error, phase } = solve;
  const queued = phase === "PHASE_QUEUED" && "SOLVE_STATE_QUEUED";
  const [words, tone] = format.badge({ ...result, state: error ? "SOLVE_STATE_FAILED" : queued });
  const about = [
    `Maximises the ${solve.objective.noun}`,
    format.count(network.nodes.length, "node"),
    format.count(network.links.length, "link"),
    format.count(network.demands.length, "demand"),
    ...format.model(request.problem),
  ];
  const title = titleOf(summary);
  document.title = `${title} · bellflow`;
  setText(byId("solve-title"), title);
  setText(byId("solve-labels"), [title !== id && `Id ${id}`, format.labels(otherLabels(request.labels))].filter(Boolean).join(" · "));
  setText(byId("solve-about"), about.filter(Boolean).join(" · "));
  setText(byId("status"), words);
  byId("status").className = `badge ${tone}`;
  byId("cancel").hidden = Boolean(result || error);
  byId("download").disabled = !result;
}

onReconnection(() => {
  if (solve) solve.refusal = undefined;
  render();
});
connectSweeps({ light: lightCase, solveWith: solveAgain, redraw: render });
byId("cancel").addEventListener("click", () => attempt("It could not be cancelled", () => cancelSolve(solve.id)));
byId("edit").addEventListener("click", () => editRequest(solve.request, nameOf(solve.summary), solve.id));
byId("get-rules").addEventListener("click", () => solveAgain(solve.request));
byId("close-rules").addEventListener("click", () => {
  chooseNode(undefined);
  byId("network").focus();
});

function save(part) {
  download(jsonFile(solve[part], `${solve.id.replace(/[^\w-]+/g, "_").slice(0, 80)}.${part}.json`, 2));
}

byId("download-request").addEventListener("click", () => save("request"));
byId("download").addEventListener("click", () => save("result"));
byId("timetable-rows").addEventListener("change", () => showTimetable(solve, chooseSlot));
byId("demand-filter").addEventListener("input", () => showRates(solve, choose));
