// Follows the chosen solve, and hands what arrives to each panel.
import { cancelSolve, watchSolve } from "./api.js";
import { showBottlenecks } from "./bottlenecks.js";
import { showBounds } from "./bounds-chart.js";
import { byId, oncePerFrame, setText } from "./dom.js";
import * as format from "./format.js";
import { describeUse, indexProblem } from "./network.js";
import { showNetwork } from "./network-view.js";
import { showNotices } from "./notices.js";
import { showPaths, showRates } from "./rates.js";
import { showTiles } from "./tiles.js";
import { editRequest } from "./workbench.js";

let solve = null;
// What the costly panels last drew: a heartbeat must not redraw 10,000 links.
let drawn = {};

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
  const chosen = solve?.id === id && solve.broken ? solve.chosen : null;
  const mine = (solve = { id, stop: new AbortController(), history: [], elapsed: 0, chosen });
  setTimeout(render, 300); // says "Loading" only if there is time to read it
  try {
    for await (const event of watchSolve(id, mine.stop.signal)) {
      if (mine !== solve) return;
      absorb(mine, event);
      render();
    }
  } catch (error) {
    if (["DISCONNECTED", "UNAUTHENTICATED"].includes(error.code)) mine.broken = true;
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
    return;
  }
  const { bounds, allocation } = progress ?? result;
  const seconds = progress ? progress.elapsed_seconds : result.stats?.solve_seconds;
  into.elapsed = Math.max(into.elapsed, seconds ?? 0);
  into.phase = progress?.phase;
  into.result = result;
  into.allocation = result ? allocation : (allocation ?? into.allocation);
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
  const { network, allocation, result, error, chosen, cancelError } = solve;
  const now = { network, allocation, result, error, chosen, cancelError };
  if (Object.keys(now).every((key) => now[key] === drawn[key])) return;
  if (network !== drawn.network) byId("demand-filter").value = "";
  drawn = now;
  const use = describeUse(network, allocation, result?.explanation);
  showNotices(solve);
  showRates(solve, choose);
  showPaths(solve);
  showBottlenecks(use, solve);
  showNetwork(network, use, solve);
});

function choose(index) {
  solve.chosen = solve.chosen === index ? null : index;
  render();
}

function showHeading() {
  const { id, request, network, result, error, phase } = solve;
  const queued = phase === "PHASE_QUEUED" && "SOLVE_STATE_QUEUED";
  const [words, tone] = format.badge({ ...result, state: error ? "SOLVE_STATE_FAILED" : queued });
  const about = [
    `Maximises the ${solve.objective.noun}`,
    format.count(network.nodes.length, "node"),
    format.count(network.links.length, "link"),
    format.count(network.demands.length, "demand"),
    format.labels(request.labels),
  ];
  document.title = `${id} · bellflow`;
  setText(byId("solve-title"), id);
  setText(byId("solve-about"), about.filter(Boolean).join(" · "));
  setText(byId("status"), words);
  byId("status").className = `badge ${tone}`;
  byId("cancel").hidden = Boolean(result || error);
  byId("download").disabled = !result;
}

byId("cancel").addEventListener("click", async () => {
  const mine = solve;
  mine.cancelError = await cancelSolve(mine.id).then(() => undefined, (error) => error);
  render();
});

byId("edit").addEventListener("click", () => editRequest(solve.request, solve.id));

byId("download").addEventListener("click", () => {
  const file = new Blob([JSON.stringify(solve.result, null, 2), "\n"], { type: "application/json" });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = `${solve.id.replace(/[^\w-]+/g, "_").slice(0, 80)}.result.json`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});

byId("demand-filter").addEventListener("input", () => showRates(solve, choose));
