// A chart's legend: it hides a line on a click, and gives each line's value under the pointer.

import { button, el, fill, muted, svg } from "../common/dom.js";
import { dateTime, number } from "../common/format.js";

export const lineWidth = (line) => line.width ?? (line.isLevel ? 1.2 : 1.8);

// The line's look, 20 wide, around the height 0.
export function sample(line) {
  return [
    line.low && svg("rect", { x: 0, y: -5, width: 20, height: 10, fill: line.colour, "fill-opacity": 0.18 }),
    !line.isMarks && svg("path", { d: "M0 0H20", stroke: line.colour, "stroke-width": lineWidth(line), "stroke-dasharray": line.dash?.join(" ") }),
    (line.isMarks || line.hasPoints) && svg("circle", { cx: 10, cy: 0, r: 2.5, fill: line.colour }),
  ];
}

export const swatch = (line) => svg("svg", { class: "swatch", viewBox: "0 -6 20 12", "aria-hidden": true }, sample(line));

function valueAt({ xs, values, isMarks, isLevel }, x) {
  if (isMarks) return values[xs.indexOf(x)];
  if (!isLevel && (x < xs[0] || x > xs.at(-1))) return null;
  return values[xs.findLastIndex((own) => own <= x)];
}

export function legend(ontoggle) {
  const [entries, readout] = [el("div", { className: "legend" }), el("div", { className: "readout", hidden: true })];

  function draw(lines, hidden) {
    fill(entries, lines.map((line) => button([swatch(line), line.label], () => ontoggle(line.label), { ariaPressed: !hidden.has(line.label), title: "Show or hide" })));
  }

  // The values at `x`, in the corner away from the pointer. An `x` of null hides them.
  function point(axis, lines, x, isOnTheLeft) {
    readout.hidden = x == null;
    if (readout.hidden) return;
    readout.classList.toggle("right", isOnTheLeft);
    const place = axis.isTime ? dateTime(1000 * x) : `${axis.label} ${axis.categories?.[x] ?? number(x)}`;
    const known = lines.map((line) => [line, valueAt(line, x)]).filter(([, value]) => value != null);
    fill(readout, muted(place), known.map(([line, value]) => el("div", {}, swatch(line), el("span", {}, line.label), el("b", {}, number(value)))));
  }

  return { entries, readout, draw, point };
}
