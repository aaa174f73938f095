// The chosen demand's paths; until there is one, the allocation's worst.
import { byId, html, row, setText, table } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { pathCell } from "./swap-tree.js";

const WORST_PATHS = 8;

export function showPaths({ network, allocation, chosen, unit }) {
  const worst = () => pathsOf(allocation).sort((a, b) => a.fidelity - b.fidelity).slice(0, WORST_PATHS);
  const paths = chosen === null ? worst() : (allocation?.demands[chosen].paths ?? []);
  const valued = unit !== format.PAIRS;
  const rows = paths.map((path) =>
    row([pathCell(path), format.number(path.rate), ...(valued ? [format.number(path.rate * path.worth)] : []), format.fidelity(path.fidelity)]),
  );
  const headings = ["Path", `Rate (${format.PAIRS})`, ...(valued ? [`Worth (${unit})`] : []), "Fidelity"];
  const hint = chosen === null ? "No path is in use." : "It gets no rate, so it has no paths.";
  byId("paths").replaceChildren(rows.length ? table(headings, rows) : html("p", { class: "hint" }, hint));
  setText(byId("paths-title"), chosen === null ? "Paths of lowest fidelity" : `Paths of ${format.shorten(network.demands[chosen].name, 60)}`);
  byId("swap-key").hidden = !paths.some((path) => path.swap_order);
  byId("purify-key").hidden = !paths.some((path) => path.hops?.some((hop) => hop.purification_rounds));
  byId("paths-card").hidden = !allocation;
}
