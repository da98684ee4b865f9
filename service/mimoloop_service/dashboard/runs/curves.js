// The curves in a job's or a comparison's result, in nats.
// A curve is {xs, values, low?, high?, checks?}, where `checks` is a curve of its check frames.

import { unit } from "../common/units.js";

export const isGame = (found) => found.equilibrium_gap != null;
export const bestLabel = (found) => (isGame(found) ? "equilibrium" : found.certified === false ? "best found" : "optimum");

// A result names its objective as in "weighted sum rate (nats per channel use)".
const quantityOf = (found) => (found.objective ?? "sum rate (nats per channel use)").split(/ \(|\)/);
export const quantityName = (found) => quantityOf(found)[0];
export const quantityUnit = (found) => quantityOf(found)[1].replace("nats", unit());

// The two ends of the scale: numbers, or where the channels move a value for each of `xs`.
function scaleOf(found, moving) {
  const [uniform, best] = ["uniform", "optimal"].map((end) => `${end}_${found.objective ? "objective" : "rate"}`);
  return { xs: moving.iteration, uniform: moving[uniform] ?? found[uniform], best: moving[best] ?? found[best], hasGap: !isGame(found) };
}

const at = (level, i) => (Array.isArray(level) ? level[i] : level);
const bandsCurve = (bands) => bands && { xs: bands.iteration, values: bands.median, low: bands.q10, high: bands.q90 };

function only(curve, isKept) {
  return Object.fromEntries(Object.entries(curve).map(([name, column]) => [name, column.filter((_, i) => isKept(i))]));
}

// Older results do not list their check frames. There, they are the sudden returns to exactly uniform.
function checkFramesOf({ xs, values }, { uniform }) {
  const isUniform = (i) => Math.abs(values[i] - at(uniform, i)) <= 1e-9 * Math.abs(values[i]);
  return xs.filter((_, i) => i > 0 && isUniform(i) && !isUniform(i - 1) && !isUniform(i + 1));
}

// {estimate?, transmitted, scale}, with the check frames taken out of what was transmitted.
function curvesOf(estimate, sent, checkFrames, scale) {
  const checks = new Set(checkFrames ?? (estimate ? [] : checkFramesOf(sent, scale)));
  const isCheck = (i) => checks.has(sent.xs[i]);
  const transmitted = { ...only(sent, (i) => !isCheck(i)), checks: only({ xs: sent.xs, values: sent.values }, isCheck) };
  return { estimate, transmitted, scale };
}

export function jobCurves(result, plan) {
  const { trace, runs } = result;
  const scale = scaleOf(result, trace);
  // Under Jakes fading each run has its own channels, and the scale is the first run's.
  if (runs && plan.fading?.model !== "jakes") {
    const sent = runs.objective_trace ?? runs.trace;
    return curvesOf(bandsCurve(runs.estimate_trace), bandsCurve(sent), sent.check_frames, scale);
  }
  const estimates = result.objective ? trace.estimate_objective : trace.estimate_rate;
  const sent = { xs: trace.iteration, values: trace.objective_value ?? trace.sum_rate };
  return curvesOf(estimates && { xs: trace.iteration, values: estimates }, sent, trace.check_frames, scale);
}

export function entryCurves(entry, standings) {
  const sent = entry.objective_trace ?? entry.trace;
  const scale = scaleOf(standings, standings.reference ?? { iteration: sent.iteration });
  return curvesOf(bandsCurve(entry.estimate_trace), bandsCurve(sent), sent.check_frames, scale);
}

// 1 is uniform, and 0 is optimal.
export function gapCurve({ xs, values, low, high }, scale) {
  const places = new Map(scale.xs.map((x, i) => [x, i]));
  const gaps = (column) => column?.map((value, i) => {
    const [uniform, best] = [scale.uniform, scale.best].map((level) => at(level, places.get(xs[i])));
    return scale.hasGap && value != null && best != null && best > uniform * (1 + 1e-9) ? (best - value) / (best - uniform) : null;
  });
  return { xs, values: gaps(values), low: gaps(high), high: gaps(low) };
}
