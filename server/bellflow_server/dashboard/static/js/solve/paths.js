// The chosen demand's or slot's paths; until there is one, the allocation's worst.
import { byId, html, setText, tableOf } from "../dom.js";
import * as format from "../format.js";
import { pathsOf } from "../network.js";
import { circuitMark } from "./circuits.js";
import { pathCell } from "./swap-tree.js";

const WORST_PATHS = 8;

function chosenPaths({ network, allocation, chosen, slot }) {
  if (slot) return [`Circuits of slot ${slot.number}`, slot.circuits.map(({ path }) => path)];
  if (chosen !== null) return [`Paths of ${format.shorten(network.demands[chosen].name, 60)}`, allocation?.demands?.[chosen].paths ?? []];
  return ["Paths of lowest fidelity", pathsOf(allocation).sort((a, b) => a.fidelity - b.fidelity).slice(0, WORST_PATHS)];
}

export function showPaths(solve) {
  const { network, allocation, timetable, chosen, unit } = solve;
  const [title, paths] = chosenPaths(solve);
  const valued = unit !== format.PAIRS;
  const columns = [
    ["Path", (path) => pathCell(path, network)],
    timetable && ["Circuit", ({ id }) => circuitMark(timetable.circuits.get(id))],
    timetable && ["Time for a pair", (path) => format.seconds(path.pair_time)],
    [`Rate (${format.PAIRS})`, ({ rate }) => format.number(rate)],
    valued && [`Worth (${unit.replace("/s", "/pair")})`, ({ worth }) => format.number(worth)],
    valued && [`Rate (${unit})`, ({ rate, worth }) => format.number(rate * worth)],
    ["Fidelity", ({ fidelity }) => format.fidelity(fidelity)],
    network.decays && ["Waiting", ({ loss, waiting_loss: waiting = 0 }) => `${Math.round((100 * waiting) / (loss || 1))}%`],
  ];
  const hint = chosen === null ? "No path is in use." : "It gets no rate, so it has no paths.";
  byId("paths").replaceChildren(paths.length ? tableOf(columns, paths) : html("p", { class: "hint" }, hint));
  setText(byId("paths-title"), title);
  byId("swap-key").hidden = !paths.some((path) => path.swap_order);
  byId("purify-key").hidden = !paths.some((path) => path.hops?.some((hop) => hop.purification_rounds));
  byId("decay-key").hidden = !network.decays || network.hasCircuits || !paths.length;
  byId("circuit-key").hidden = !network.hasCircuits || !paths.length;
  byId("paths-card").hidden = !allocation;
}
