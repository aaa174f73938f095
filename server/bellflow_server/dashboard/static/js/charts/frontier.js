// The greatest total rate at each fidelity floor.
import { Chart, stairs } from "./chart.js";
import { byId, svg } from "../dom.js";
import * as format from "../format.js";
import { extent, linear } from "./scale.js";

const DOTS_UP_TO = 80;
const chart = new Chart(byId("frontier"));

export const showFrontierMessage = (text) => chart.showMessage(text);

/** `points` come by falling fidelity. `choose` is called with the fidelity and the rate of one that is picked. */
export function showFrontier(points, unit, required, choose) {
  const steps = points.map((point) => [point.min_fidelity, point.total_rate ?? 0]);
  const most = steps.at(-1)[1];
  // A requirement far out of reach would flatten the staircase.
  const line = required > 0 && required <= 2 * most ? required : 0;
  chart.show((count) => ({
    x: linear(...extent(steps.map(([floor]) => floor)), { count, ceiling: 1 }),
    y: linear(0, Math.max(most, line)),
    xTitle: "Fidelity floor",
    yTitle: `Total rate (${unit})`,
    plot(px, py) {
      const corners = steps.map(([floor, rate]) => [px(floor), py(rate)]);
      const outline = stairs([[corners[0][0], py(0)], ...corners]);
      const [left, right] = [corners.at(-1)[0] - 12, corners[0][0] + 12];
      const dots = corners.length <= DOTS_UP_TO ? corners : [];
      return {
        marks: [
          svg("path", { class: "band", d: `${outline}H${left}V${py(0)}Z` }),
          svg("path", { class: "series lower", d: `${outline}H${left}` }),
          ...dots.map(([cx, cy]) => svg("circle", { class: "dot lower", cx, cy, r: 2.5 })),
          line && svg("path", { class: "required", d: `M${left} ${py(line)}H${right}` }),
          line && svg("text", { x: left + 4, y: py(line) + 13 }, "required"),
        ],
        stops: steps.toReversed().map(([floor, rate]) => ({
          x: px(floor),
          y: py(rate),
          lines: [`${format.number(rate)} ${unit}`, `at fidelity ${format.fidelity(floor)} or better`],
          choose: () => choose(floor, rate),
        })),
      };
    },
  }));
}
