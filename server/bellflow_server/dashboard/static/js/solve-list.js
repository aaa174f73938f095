// The list of running and recent solves.
import { arrowKeys, badge, byId, html } from "./dom.js";
import * as format from "./format.js";
import { linkTo } from "./route.js";
import { otherLabels, titleOf } from "./titles.js";

const MAX_ROWS = 200;
const list = byId("solves");
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

// Rows are kept from one poll to the next, so that focus and a click in progress survive.
let rows = new Map();

function describe(solve) {
  const [words, tone] = format.badge(solve);
  const time = html("time", { datetime: solve.create_time }, clock.format(new Date(solve.create_time)));
  const about = [format.count(solve.link_count, "link"), format.labels(otherLabels(solve.labels))].filter(Boolean).join(" · ");
  return [
    html("strong", { title: `${titleOf(solve)}\n${solve.solve_id}` }, titleOf(solve)),
    html("span", { class: "hint" }, time, ` · ${format.duration(solve.elapsed_seconds)}`),
    badge(tone, words),
    html("span", { class: "hint labels", title: about }, about),
  ];
}

function updateRow(solve) {
  const id = solve.solve_id;
  const entry = rows.get(id) ?? { item: html("li", {}, html("a", { href: linkTo(id) })) };
  const state = JSON.stringify(solve);
  if (entry.state !== state) entry.item.firstChild.replaceChildren(...describe(solve));
  return [id, { item: entry.item, state }];
}

export function showSolves(solves, chosen) {
  const wanted = byId("solve-filter").value.toLowerCase();
  const matches = solves.filter((solve) =>
    `${titleOf(solve)} ${solve.solve_id} ${format.labels(solve.labels)}`.toLowerCase().includes(wanted),
  );
  // A long solve stays in sight, however many quick ones have come since.
  const shown = matches.filter(
    (solve, index) => index < MAX_ROWS || solve.state === "SOLVE_STATE_RUNNING",
  );
  const next = new Map(shown.map(updateRow));
  for (const [id, { item }] of rows) if (!next.has(id)) item.remove();
  rows = next;
  [...rows].forEach(([id, { item }], index) => {
    if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null);
    item.firstChild.setAttribute("aria-current", id === chosen);
    item.firstChild.tabIndex = (rows.has(chosen) ? id === chosen : index === 0) ? 0 : -1;
  });

  let note = "";
  if (!matches.length) note = solves.length ? "No solve matches." : "None yet.";
  else if (shown.length < matches.length) note = `${shown.length} of ${matches.length}. Filter to find the rest.`;
  byId("solves-note").textContent = note;
}

arrowKeys(list, "a");
