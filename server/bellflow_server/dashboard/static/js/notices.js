// What must be said about a solve: why it is infeasible, stopped or failed, and its warnings.
import { byId, html } from "./dom.js";
import * as format from "./format.js";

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

export function showNotices({ result = {}, error, cancelError }) {
  const notices = [];
  if (error) notices.push(notice("bad", "The solve failed", error.message));
  if (cancelError && !result.status) notices.push(notice("bad", "It could not be cancelled", cancelError.message));
  if (result.status === "STATUS_INFEASIBLE") {
    notices.push(notice("bad", "No allocation meets the requirement", result.explanation?.summary));
  }
  if (result.limit) {
    const text = result.allocation
      ? "This allocation meets the requirement, but a better one may exist."
      : "No allocation had been found by then.";
    notices.push(notice("warn", format.LIMITS[result.limit], text));
  }
  if (result.warnings) {
    notices.push(notice("warn", format.count(result.warnings.length, "warning"), "", result.warnings));
  }
  byId("notices").replaceChildren(...notices);
}
