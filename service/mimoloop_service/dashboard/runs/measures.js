// The figures by which runs are judged, under the same names on every page.

import { framesTo, gap } from "../common/format.js";
import { numeric } from "../common/table.js";

const frames = (share) => (
  { field: `frames_to_${share}_percent`, title: `frames to ${share}%`, format: framesTo, help: `The frames until the estimate had ${share}% of the possible gain.` });

export const ESTIMATE_GAP = { field: "relative_gap", title: "estimate's gap", format: gap, help: "The share of the possible gain that the last estimate misses. It has no probing." };
export const TRANSMITTED_GAP = { field: "mean_gap", title: "transmitted gap, mean", format: gap, help: "The share of the possible gain that was missed over all frames, probing included." };
export const [FRAMES_TO_90, FRAMES_TO_99] = [frames(90), frames(99)];

// `source` gives the object that holds a row's figures.
export const measureColumn = ({ field, title, format, help }, source = (row) => row) => numeric(title, (row) => source(row)?.[field], format, { help });
