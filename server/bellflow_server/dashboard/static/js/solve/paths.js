// The chosen demand's paths; until there is one, the allocation's worst.
import { byId, html, setText, tableOf } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { pathCell } from "./swap-tree.js";

const WORST_PATHS = 8;

export function showPaths({ network, allocation, chosen, unit }) {
  const worst = () => pathsOf(allocation).sort((a, b) => a.fidelity - b.fidelity).slice(0, WORST_PATHS);
  const paths = chosen === null ? worst() : (allocation?.demands[chosen].paths ?? []);
  const valued = unit !== format.PAIRS;
  const columns = [
    ["Path", (path) => pathCell(path, network)],
    [`Rate (${format.PAIRS})`, ({ rate }) => format.number(rate)],
    valued && [`Worth (${unit.replace("/s", "/pair")})`, ({ worth }) => format.number(worth)],
    valued && [`Rate (${unit})`, ({ rate, worth }) => format.number(rate * worth)],
    ["Fidelity", ({ fidelity }) => format.fidelity(fidelity)],
    network.decays && ["Waiting", ({ loss, waiting_loss: waiting = 0 }) => `${Math.round((100 * waiting) / (loss || 1))}%`],
  ];
  const hint = chosen === null ? "No path is in use." : "It gets no rate, so it has no paths.";
  byId("paths").replaceChildren(paths.length ? tableOf(columns, paths) : html("p", { class: "hint" }, hint));
  setText(byId("paths-title"), chosen === null ? "Paths of lowest fidelity" : `Paths of ${format.shorten(network.demands[chosen].name, 60)}`);
  byId("swap-key").hidden = !paths.some((path) => path.swap_order);
  byId("purify-key").hidden = !paths.some((path) => path.hops?.some((hop) => hop.purification_rounds));
  byId("decay-key").hidden = !network.decays || !paths.length;
  byId("paths-card").hidden = !allocation;
}
