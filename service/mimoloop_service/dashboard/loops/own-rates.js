// Under `own` feedback, each radio's last reports. The timeline has only their sum.

import { chart } from "../charts/chart.js";
import { colour } from "../charts/colours.js";
import * as api from "../common/api.js";
import { X_AXES } from "./timeline.js";

const MOST_RADIOS = 8;
const MOST_REPORTS = 8000;

export function ownRatesChart(id) {
  const plot = chart();
  let fetchedAt;

  async function refresh(loop) {
    const seqs = loop.radios.map((radio) => radio.seq).join();
    if (loop.feedback !== "own" || loop.antennas.length < 2 || seqs === fetchedAt) return;
    const history = await api.get(`v1/loops/${id}/history?format=json&last=${Math.ceil(MOST_REPORTS / Math.max(MOST_RADIOS, loop.radios.length))}`);
    fetchedAt = seqs;
    const lines = loop.radios.slice(0, MOST_RADIOS).map(({ radio }, i) => {
      const rows = [...history.radio.keys()].filter((row) => history.radio[row] === radio);
      return { label: `radio ${radio}`, xs: rows.map((row) => history.seq[row]), values: rows.map((row) => history.rate[row]), colour: colour(i), width: 1.2 };
    });
    const note = loop.radios.length > MOST_RADIOS ? `The first ${MOST_RADIOS} radios.` : "";
    plot.draw({ title: "Each radio's last reports", x: X_AXES.frame, y: { label: loop.rate_unit }, lines, note });
  }

  return { element: plot.element, refresh };
}
