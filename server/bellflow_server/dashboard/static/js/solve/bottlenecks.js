// The links and nodes that hold the rates down: the map's diamonds, as a table.
import { byId, html, row, table } from "../dom.js";
import * as format from "../format.js";

const MAX_ROWS = 100;

export function showBottlenecks({ bottlenecks }, { allocation, unit }) {
  const priced = bottlenecks.some(({ price }) => price !== undefined);
  const rows = bottlenecks.slice(0, MAX_ROWS).map(({ link, node, price }) => {
    const name = link ? link.name : `Node ${node.id}`;
    const cells = [html("span", { title: name }, name), format.number((link ?? node).capacity)];
    if (priced) cells.push(price === undefined ? "–" : format.number(price));
    return row(cells);
  });
  const headings = ["Link or node", "Capacity (pairs/s)", ...(priced ? ["Shadow price"] : [])];
  const notes = [];
  if (priced) notes.push(`Shadow price: the most ${unit} gained for each elementary pair a second that is added.`);
  else notes.push(allocation ? "These are full." : "These hold the rates down, weightiest first.");
  if (bottlenecks.length > MAX_ROWS) notes.push(`The first ${MAX_ROWS} of ${format.number(bottlenecks.length)}.`);
  byId("bottlenecks").replaceChildren(table(headings, rows));
  byId("bottlenecks-note").textContent = notes.join(" ");
  byId("bottlenecks-card").hidden = !rows.length;
}
