// The figures by which runs are judged, under the same names on every page.

import { count, gap } from "../common/format.js";

// Null is never, unless there was no gain to measure. A record of an older release has no such field at all.
const framesText = (frames, figures) => (frames === null && figures.mean_gap != null ? "never" : count(frames));
const frames = (share) => (
  { field: `frames_to_${share}_percent`, title: `frames to ${share}%`, format: framesText, help: `The frames until the estimate had ${share}% of the possible gain.` });

export const ESTIMATE_GAP = { field: "relative_gap", title: "estimate's gap", format: gap, help: "The share of the possible gain that the last estimate misses. It has no probing." };
export const TRANSMITTED_GAP = { field: "mean_gap", title: "transmitted gap, mean", format: gap, help: "The share of the possible gain that was missed over all frames, probing included." };
export const [FRAMES_TO_90, FRAMES_TO_99] = [frames(90), frames(99)];

// `source` gives the object that holds a row's figures.
export function measureColumn({ field, title, format, help }, source = (row) => row) {
  const value = (row) => source(row)?.[field];
  return { title, value, cell: (row) => format(value(row), source(row)), isNumeric: true, help };
}
