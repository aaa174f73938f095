// Requests that the page makes: failing a link in one, and running one.
import * as api from "./api.js";
import { refresh } from "./connection.js";
import { linkTo } from "./route.js";
import { failedLinks, failureLabel, otherLabels } from "./titles.js";

// A browser opens few connections to one server, and each running solve holds one.
const MAX_RUNNING = 2;
let running = 0;

/** "Fail" or "Restore"; nothing for a link that was already down in the user's request. */
export function linkAction({ labels }, link) {
  if (link.capacity > 0) return "Fail";
  return failedLinks(labels).has(link.index) ? "Restore" : undefined;
}

/** The request with a link failed, or with a failed link restored. */
export function withLinkToggled(request, link) {
  const [key, record] = failureLabel(link);
  const labels = { ...request.labels, [key]: record };
  let capacity = 0;
  if (linkAction(request, link) === "Restore") {
    ({ capacity } = failedLinks(request.labels).get(link.index));
    delete labels[key];
  }
  const { network } = request.problem;
  const links = network.links.with(link.index, { ...network.links[link.index], capacity });
  return { ...request, labels, problem: { ...request.problem, network: { ...network, links } } };
}

/** Runs a request to its end, and shows it from its first event on. */
export async function run({ solve_id: _, ...request }, title, onStart = () => {}) {
  if (running === MAX_RUNNING) throw new Error("This page is running two solves already. Cancel one, or let it end.");
  const options = { ...request.options, stream_allocations: true, include_rules: true };
  const attempt = async (labels) => {
    let id;
    for await (const event of api.solve({ ...request, options, labels })) {
      if (id) continue;
      id = event.solve_id;
      location.hash = linkTo(id);
      refresh();
      onStart(id);
    }
  };
  running++;
  try {
    await attempt({ ...request.labels, title });
  } catch (error) {
    // The page's own labels must not cost a solve on a server that allows few.
    if (!error.fields?.includes("labels")) throw error;
    await attempt(otherLabels(request.labels));
  } finally {
    running--;
    refresh();
  }
}
