// One live loop.

import { heading } from "./actions.js";
import * as api from "./api.js";
import { chart, colour } from "./charts.js";
import { beams } from "./covariances.js";
import { ago, card, count, el, figures, fill, linkText, muted, notice, number, percent, table } from "./dom.js";

const LIVE_MILLISECONDS = 10000;
const MOST_LINES = 8;

export const lastContact = (loop) => loop.radios.map((radio) => radio.last_contact).filter(Boolean).sort().at(-1);

export function loopStatus(loop) {
  if (loop.held) return "held";
  if (loop.warnings.some((text) => text.includes("paused"))) return "paused";
  return Date.now() - Date.parse(lastContact(loop)) < LIVE_MILLISECONDS ? "live" : "idle";
}

// One line for the sum rate, or one for each of the first radios under `own` feedback.
function reportedLines(history, isOwn) {
  const byLabel = new Map();
  history.rate.forEach((rate, i) => {
    const label = isOwn ? `radio ${history.radio[i]}` : "reported";
    if (rate !== null) byLabel.set(label, (byLabel.get(label) ?? new Map()).set(history.seq[i], rate));
  });
  const seqs = [...new Set(history.seq)].sort((a, b) => a - b);
  const lines = [...byLabel].sort().slice(0, MOST_LINES).map(([label, rates], i) => (
    { label, values: seqs.map((seq) => rates.get(seq) ?? null), stroke: colour(i) }));
  return [seqs, lines];
}

export function loopPage(main, id) {
  const path = `v1/loops/${id}`;
  const [head, summary, radios] = [heading(path), el("div"), el("div")];
  const rates = chart("Reported rate; a single frame at uniform is a check of the gain", { x: "seq", y: "rate, as reported" });
  main.append(head.element, summary, rates.element, radios);

  return async () => {
    const loop = await api.get(path);
    const isOwn = loop.feedback === "own";
    const last = isOwn ? Math.ceil(16000 / Math.max(8, loop.radios.length)) : 2000;
    const [seqs, lines] = reportedLines(await api.get(`${path}/history?format=json&last=${last}`), isOwn);
    if (!isOwn && lines.length && loop.gain.uniform_rate != null) {
      lines.push({ label: "uniform", values: seqs.map(() => loop.gain.uniform_rate), stroke: "#8a94a3", dash: [2, 3] });
    }
    rates.draw(seqs, lines);
    head.draw(loop.name ?? loop.algorithm.name, loopStatus(loop), loop.held ? { resume: "Resume" } : { hold: "Hold" },
      [["csv", "/history", `loop-${id}.csv`]]);
    fill(summary, loop.warnings.map((text) => notice("warn", text)), card(null,
      figures({
        "gain over uniform": percent(loop.gain.relative) + (loop.gain.uncertainty == null ? "" : ` ± ${percent(loop.gain.uncertainty)}`),
        [`estimate, ${loop.rate_unit}`]: number(loop.gain.estimate_rate),
        uniform: number(loop.gain.uniform_rate),
        "frames late": number(loop.report_delay),
        "last contact": ago(lastContact(loop)),
      }),
      muted(`${loop.algorithm.name} on ${loop.feedback} feedback${linkText(loop)}. Gain: ${loop.gain.method}.`)));
    const rows = loop.radios.map(({ radio, seq, last_contact }) => [`${radio}`, `${loop.antennas[radio]}`, count(seq), ago(last_contact)]);
    fill(radios,
      beams(loop.radios.map(({ radio, estimate, precoder, choice }) => ({ label: `radio ${radio}`, covariance: estimate, precoder, choice }))),
      card("Radios", table(["radio", "antennas", "seq", "last contact"], rows)));
  };
}
