// What must be said about a solve: why it is infeasible, stopped or failed, and its warnings.
import { byId, html } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";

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

export function showNotices({ result = {}, network, error, refusal }) {
  const notices = [];
  const worded = (text) => aboutRequest(text, network);
  if (error) notices.push(notice("bad", "The solve failed", worded(error.message)));
  if (refusal) notices.push(notice("bad", refusal.title, worded(refusal.message)));
  if (result.status === "STATUS_INFEASIBLE") {
    notices.push(notice("bad", "No allocation meets the requirement", worded(result.explanation?.summary)));
  }
  if (result.limit) {
    const text = result.allocation
      ? "This allocation meets the requirement, but a better one may exist."
      : "No allocation had been found by then.";
    notices.push(notice("warn", format.LIMITS[result.limit], text));
  }
  if (result.warnings) {
    notices.push(notice("warn", format.count(result.warnings.length, "warning"), "", result.warnings.map(worded)));
  }
  byId("notices").replaceChildren(...notices);
}
