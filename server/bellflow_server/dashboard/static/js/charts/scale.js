// Axes' scales: each has `share(value)`, from 0 to 1 along the axis, and labelled `ticks`.

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
}

function label(value, step) {
  if (value === 0) return "0";
  const order = (size) => Math.floor(Math.log10(size) + 1e-9);
  if (value < 1e-4 || value >= 1e7) return value.toExponential(Math.max(0, order(value) - order(step)));
  const digits = Math.max(0, -order(step));
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** A linear scale with a margin, and with no tick below 0 or above `ceiling`. */
export function linear(low, high, { count = 5, margin = 0.06, ceiling = Infinity } = {}) {
  const flat = high - low <= 1e-9 * high;
  const pad = flat ? high * 0.01 || 1 : (high - low) * margin;
  const [from, to] = [Math.max(0, low - pad), high + pad];
  const step = roundStep((to - from) / count);
  const ticks = [];
  for (let n = Math.ceil(from / step); n * step <= Math.min(to, ceiling * (1 + 1e-12)); n++) {
    ticks.push([n * step, label(n * step, step)]);
  }
  return { share: (value) => (value - from) / (to - from), ticks };
}

export function logarithmic(low, high, count = 5) {
  const [from, to] = [Math.log10(low) - 0.1, Math.log10(high) + 0.1];
  const stride = Math.ceil((to - from) / (count + 1));
  const ticks = [];
  for (let power = Math.ceil(from); power <= to; power += stride) {
    ticks.push([10 ** power, label(10 ** power, 10 ** power)]);
  }
  return { share: (value) => (Math.max(from, Math.log10(value)) - from) / (to - from), ticks };
}

export function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}
