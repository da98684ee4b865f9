// What was maximised by frame, between uniform and the optimum, and beside it the gap on log axes.

import { chart, DASHED, DOTTED, level, toggle } from "../charts/chart.js";
import { colour, GREY } from "../charts/colours.js";
import { el, switcher } from "../common/dom.js";
import { capital } from "../common/format.js";
import { inUnit } from "../common/units.js";
import { bestLabel, gapCurve, quantityName, quantityUnit } from "./curves.js";

const LEAST_GAP = 1e-6;
const NOTES = {
  estimate: "The estimate is the learner's best precoders so far, without probing.",
  transmitted: "What was transmitted includes the probes. Check frames, sent at uniform to measure the gain, are left out.",
  both: "The estimate is the learner's best precoders so far. What is transmitted also has the probes, so it earns less.",
};

export const converted = (line) => ({ ...line, values: inUnit(line.values), ...(line.low && { low: inUnit(line.low), high: inUnit(line.high) }) });

// One run shows both its curves, and its check frames.
function linesOfOne({ estimate, transmitted, scale }) {
  return [
    estimate && { ...estimate, label: "estimate", colour: colour(0), scale },
    { ...transmitted, label: "transmitted", colour: colour(1), width: 1, scale },
    { ...transmitted.checks, label: "check frames", colour: GREY, isMarks: true },
  ].filter(Boolean);
}

function linesOfSeveral(runs, shown) {
  return runs.map((run) => ({ ...(run[shown] ?? run.transmitted), label: run[shown] ? run.label : `${run.label} (transmitted)`, colour: run.colour, scale: run.scale }));
}

// Only if all runs have the same, as they do on one network.
function levelsOf(runs, found) {
  const ends = ({ scale }) => [scale.uniform, scale.best].flat().map((value) => value?.toPrecision(5)).join();
  if (new Set(runs.map(ends)).size !== 1) return [];
  const { xs, uniform, best } = runs.map((run) => run.scale).reduce((a, b) => (b.xs.at(-1) > a.xs.at(-1) ? b : a));
  return [level(bestLabel(found), xs, best, DASHED), level("uniform", xs, uniform, DOTTED)];
}

// `isSeveral` gives a curve for each run, and lets the user choose between estimate and transmitted.
export function convergence({ isSeveral = false } = {}) {
  let drawn;
  const redraw = () => draw(...drawn);
  const [choice, logFrames] = [switcher("curves", ["estimate", "transmitted"], redraw), toggle("log x", redraw)];
  const [rates, gaps] = [chart({ tools: [logFrames.element] }), chart()];
  const choiceRow = el("div", { className: "row", hidden: true }, choice.element);

  // runs: {estimate?, transmitted, scale, label?, colour?} each. `found` is a result, for the words.
  function draw(runs, found) {
    drawn = [runs, found];
    const hasEstimates = runs.some((run) => run.estimate);
    const shown = !hasEstimates ? "transmitted" : isSeveral ? choice.value : "both";
    const lines = isSeveral ? linesOfSeveral(runs, shown) : linesOfOne(runs[0]);
    const whose = { estimate: " of the estimate", transmitted: " as transmitted", both: "" }[shown];
    const frames = { label: "frame", isWhole: true };
    choiceRow.hidden = !isSeveral || !hasEstimates;
    rates.draw({
      title: capital(quantityName(found)) + whose, x: { ...frames, isLog: logFrames.isOn }, y: { label: quantityUnit(found) },
      lines: [...lines, ...levelsOf(runs, found)].map(converted),
      note: NOTES[shown] + (lines.some((line) => line.low) ? " Lines are medians of the runs, and bands run from the 10% to the 90% quantile." : ""),
    });
    gaps.draw({
      title: `Gap${whose}`, x: { ...frames, isLog: true }, y: { label: "gap", isLog: true, floor: LEAST_GAP },
      lines: lines.filter((line) => line.scale).map((line) => ({ ...line, ...gapCurve(line, line.scale) })).filter((line) => line.values.some((value) => value != null)),
      note: `The share of the possible gain that is still missing: 1 is uniform, and 0 is the ${bestLabel(found)}. Drag across a chart to zoom.`,
    });
  }

  return { element: el("div", {}, choiceRow, el("div", { className: "pair" }, rates.element, gaps.element)), draw };
}
