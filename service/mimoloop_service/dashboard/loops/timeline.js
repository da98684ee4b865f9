// A loop's reported rate over its whole life, by frame or by time. A zoom fetches that part more finely.

import { chart, DOTTED, level } from "../charts/chart.js";
import { colour, GREY } from "../charts/colours.js";
import * as api from "../common/api.js";
import { dropdown, refreshNow, switcher } from "../common/dom.js";
import { count } from "../common/format.js";
import { lastSeq } from "./status.js";

const POINTS = 800;
const WINDOWS = [["", "whole life"], ...[100, 1000, 10000].map((frames) => [String(frames), `last ${count(frames)} frames`])];
export const X_AXES = { frame: { label: "frame", isWhole: true }, time: { label: "time", isTime: true } };

export const readTimeline = (id, seqs) => api.get(`v1/loops/${id}/timeline?points=${POINTS}${seqs ? `&first=${seqs[0]}&last=${seqs[1]}` : ""}`);

// Frames of one millisecond, or a clock that was set back, must not break the order of the axis.
function placesOf({ seq, time }, axis) {
  let last = -Infinity;
  return axis === "frame" ? seq : time.map((text) => (last = Math.max(Date.parse(text) / 1000, last + 1e-6)));
}

export function reportedLine(timeline, axis) {
  const { rate, low, high } = timeline;
  return { xs: placesOf(timeline, axis), values: rate, ...(low.some((value, i) => value !== high[i]) && { low, high }), width: 1.4, hasPoints: rate.length < 40 };
}

// The indices of the points just outside a range, or of the last ones that there are.
function around(xs, [from, to]) {
  const after = xs.findIndex((x) => x >= to);
  return [Math.max(0, xs.findLastIndex((x) => x <= from)), after < 0 ? xs.length - 1 : after];
}

// The value on the other axis, between the two nearest points.
function across(x, xs, others) {
  const [i, j] = around(xs, [x, x]);
  return xs[j] > xs[i] ? others[i] + ((others[j] - others[i]) * (x - xs[i])) / (xs[j] - xs[i]) : others[i];
}

export function timelineChart(id) {
  let loop, timeline, fetched;
  let zoom = null; // {range, seqs}: on the present axis, and the frames to fetch for it
  const axis = switcher("axis", Object.keys(X_AXES), changeAxis);
  const recent = dropdown("frames shown", WINDOWS, () => onzoom(null));
  const plot = chart({ tools: [recent, axis.element], height: 340, onzoom });

  function onzoom(range) {
    if (range && timeline.seq.length) {
      // A point may stand for frames on both sides of it, so one more is taken at each end.
      const [i, j] = around(placesOf(timeline, axis.value), range);
      const [first, last] = zoom?.seqs ?? [0, lastSeq(loop)];
      const seqs = axis.value === "frame" ? [Math.max(0, Math.floor(range[0])), Math.max(0, Math.ceil(range[1]))] : [timeline.seq[i - 1] ?? first, timeline.seq[j + 1] ?? last];
      zoom = { range, seqs };
    } else zoom = null;
    refreshNow();
  }

  function changeAxis(chosen) {
    if (chosen === timeline.axis) return;
    const [before, after] = [timeline.axis, chosen].map((name) => placesOf(timeline, name));
    const range = zoom?.range.map((x) => across(x, before, after));
    if (zoom && range[1] > range[0]) zoom.range = range;
    else onzoom(null);
    draw();
  }

  function draw() {
    timeline.axis = axis.value;
    const reported = { ...reportedLine(timeline, axis.value), label: "reported", colour: colour(0) };
    const checks = { label: "check frames", xs: placesOf(timeline.checks, axis.value), values: timeline.checks.rate, colour: GREY, isMarks: true };
    // Under a fair utility the gain is that of the geometric mean, which this chart does not show.
    const uniform = loop.utility === "fair" ? null : loop.gain.uniform_rate;
    plot.draw({
      title: loop.feedback === "own" ? "Reported rate, summed over the radios" : "Reported rate", x: X_AXES[axis.value], y: { label: loop.rate_unit },
      lines: [reported, checks, level("uniform", reported.xs, uniform, DOTTED)], zoom: zoom?.range ?? null,
      note: [reported.low && "A point stands for several frames, and the band is their range.",
        checks.xs.length && "Check frames are sent at uniform, to measure the gain.", "Drag to zoom; the loop runs on."].filter(Boolean).join(" "),
    });
  }

  async function refresh(status) {
    loop = status;
    const [asked, frames, last] = [zoom, Number(recent.value), lastSeq(loop)];
    const seqs = zoom?.seqs ?? (frames ? [Math.max(0, last - frames), last] : null);
    const wanted = JSON.stringify([seqs, loop.radios.map((radio) => radio.seq)]);
    if (wanted === fetched) return;
    const answer = await readTimeline(id, seqs);
    if (asked !== zoom) return; // the user has zoomed again, and another refresh is due
    [timeline, fetched] = [answer, wanted];
    draw();
  }

  return { element: plot.element, refresh };
}
