// What a solve is called. The page keeps what it must remember of a solve in its labels, so that
// it survives a reload and is there for whoever else opens the solve.
import * as format from "./format.js";

const GENERATED_ID = /^[0-9a-f]{32}$/;
const NAMED_FAILURES = 2; // a title names this many failed links
const FAILURES_A_LABEL = 8; // the rest share labels, since a server allows few, of 256 characters each
const NAMED_KEY = /^failed link (\d+)$/;
const NAMED_VALUE = /^(.*), capacity ([\d.e+-]+)$/s;
const SHARED_KEY = /^more failed links \d+$/;
const SHARED_ENTRY = /(\d+):([\d.e+-]+)/g;

/** The label that says that a solve's warm start was not known to be the best. */
export const UNFINISHED_START = "unfinished start";

/** The labels that record these links as failed, each with the capacity that it had. */
export function failureLabels(links) {
  const labels = {};
  for (const { index, shortName, capacity } of links.slice(0, NAMED_FAILURES)) {
    labels[`failed link ${index}`] = `${format.shorten(shortName, 100)}, capacity ${capacity}`;
  }
  const entries = links.slice(NAMED_FAILURES).map(({ index, capacity }) => `${index}:${capacity}`);
  for (let count = 1; entries.length; count++) labels[`more failed links ${count}`] = entries.splice(0, FAILURES_A_LABEL).join(" ");
  return labels;
}

/** The links that were failed on the page: each one's former capacity, and perhaps its name, by its index. */
export function failedLinks(labels = {}) {
  const failed = new Map();
  for (const [key, value] of Object.entries(labels)) {
    const place = NAMED_KEY.exec(key);
    const record = NAMED_VALUE.exec(value);
    if (place && record) failed.set(Number(place[1]), { name: record[1], capacity: Number(record[2]) });
    if (!SHARED_KEY.test(key)) continue;
    for (const [, index, capacity] of value.matchAll(SHARED_ENTRY)) failed.set(Number(index), { capacity: Number(capacity) });
  }
  return failed;
}

/** The labels that are not the page's own. */
export function otherLabels(labels = {}) {
  const isOwn = (key) => key === "title" || key === UNFINISHED_START || NAMED_KEY.test(key) || SHARED_KEY.test(key);
  return Object.fromEntries(Object.entries(labels).filter(([key]) => !isOwn(key)));
}

/** Takes a SolveSummary, or anything with its id, labels, objective and link count. */
export function nameOf({ solve_id: id, labels = {}, objective, link_count: links = 0 }) {
  if (labels.title) return labels.title;
  if (!GENERATED_ID.test(id)) return id;
  const goal = format.objective({ objective }).name;
  return `${labels.file ?? format.count(links, "link")}: ${goal} (${id.slice(0, 4)})`;
}

export function titleOf(summary) {
  const failed = [...failedLinks(summary.labels).values()].map(({ name }) => name);
  if (!failed.length) return nameOf(summary);
  return `${nameOf(summary)}, without ${failed.length > NAMED_FAILURES ? format.count(failed.length, "link") : failed.join(" and ")}`;
}
