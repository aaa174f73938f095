// The lower and upper bounds on the optimum, closing over time.
import { Chart, stairs } from "./chart.js";
import { byId, setText, svg } from "../dom.js";
import * as format from "../format.js";
import { extent, linear, logarithmic } from "./scale.js";

const chart = new Chart(byId("bounds"));

export function showBounds({ history, elapsed, objective, result, error, unit: rateUnit }) {
  const ended = Boolean(result || error);
  setText(byId("bounds-title"), `Bounds on the ${objective.noun}`);
  // An infeasible request has no optimum to bound.
  byId("bounds-card").hidden = result?.status === "STATUS_INFEASIBLE" || Boolean(error && !history.length);
  if (!history.length) {
    chart.showMessage(ended ? "It ended before any bound was known." : "Waiting for the first bounds…");
    return;
  }
  const isRate = objective.bound === "rate";
  const show = (value) => (value === undefined ? "not yet known" : Number(value.toPrecision(8)));
  const values = history.flatMap(({ lower, upper }) => [lower, upper]).filter((value) => value !== undefined);
  const [unit, perSecond] = elapsed < 1 ? ["ms", 1000] : ["s", 1];
  // Most moves come early in a long solve, and a linear axis would crush them together.
  const start = history.find(({ seconds }) => seconds > 0)?.seconds;
  const log = elapsed > 100 * start && elapsed > 10 * history[history.length >> 1].seconds;

  chart.show((count) => ({
    x: log
      ? logarithmic(start * perSecond, elapsed * perSecond, count)
      : linear(0, elapsed * perSecond, { count, margin: 0.02 }),
    y: linear(...extent(values), { ceiling: isRate ? Infinity : 1 }),
    xTitle: `Time (${unit}${log ? ", log scale" : ""})`,
    yTitle: isRate ? `Rate (${rateUnit})` : "Fidelity",
    plot(px, py) {
      const at = (seconds) => px(seconds * perSecond);
      const through = (steps, side) => steps.map((step) => [at(step.seconds), py(step[side])]);
      const toNow = [...history, { ...history.at(-1), seconds: elapsed }];
      const both = toNow.filter(({ lower, upper }) => lower !== undefined && upper !== undefined);
      const back = through(both, "lower").reverse().map(([x, y]) => `V${y}H${x}`).join("");
      const series = ["lower", "upper"].flatMap((side) => {
        const known = toNow.filter((step) => step[side] !== undefined);
        const moves = known.filter((step, index) => step[side] !== known[index - 1]?.[side]);
        return [
          svg("path", { class: `series ${side}`, d: stairs(through(known, side)) }),
          ...through(moves.slice(-200), side).map(([cx, cy]) => svg("circle", { class: `dot ${side}`, cx, cy, r: 2.5 })),
        ];
      });
      return {
        marks: [both.length && svg("path", { class: "band", d: `${stairs(through(both, "upper"))}${back}Z` }), ...series],
        stops: history.map(({ seconds, lower, upper }, index) => ({
          x: at(seconds),
          y: py(lower === history[index - 1]?.lower ? upper : lower),
          lines: [`After ${format.duration(seconds)}`, `Upper ${show(upper)}`, `Lower ${show(lower)}`],
        })),
      };
    },
  }));
}
