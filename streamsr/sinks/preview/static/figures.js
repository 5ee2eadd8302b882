// Speed, latency and drops, with their last fifteen seconds.

const TREND_POINTS = 30;

const element = (id) => document.getElementById(id);
const trends = { fps: [], latency: [] };
let droppedBefore = Infinity;

export function showFigures({ fps, latency_ms: latency, dropped, frames_out: frames }) {
  write("fps", fps, 1);
  write("latency", latency?.p50);
  write("latency-p99", latency?.p99);
  write("dropped", dropped);
  write("frames", frames + dropped);
  element("dropped").classList.toggle("rising", dropped > droppedBefore);
  droppedBefore = dropped;
  extendTrend("fps", fps);
  extendTrend("latency", latency?.p50);
}

function write(id, value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  element(id).textContent = Number.isFinite(value) ? value.toLocaleString("en", digits) : "–";
}

function extendTrend(name, value) {
  if (!Number.isFinite(value)) return;
  const values = (trends[name] = [...trends[name], value].slice(-TREND_POINTS));
  const line = element(`${name}-trend`);
  const { width, height } = line.ownerSVGElement.viewBox.baseVal;
  // From zero, so that a steady figure looks steady.
  const top = 1.4 * Math.max(...values) || 1;
  const points = values.map((each, n) => [(width * n) / Math.max(values.length - 1, 1), height * (1 - each / top)]);
  line.setAttribute("points", points.join(" "));
}
