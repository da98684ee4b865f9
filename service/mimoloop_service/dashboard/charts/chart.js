// A line chart on uPlot that follows its card's width, zooms, and can be saved.
//
// A line is {label, xs, values, colour, low?, high?, dash?, width?}; `low` and `high` shade a band.
// `hasPoints` marks its points, `isMarks` draws only them, and `isLevel` says that it is a reference.

import { button, el, hint, row } from "../common/dom.js";
import { fileName } from "../common/files.js";
import { drawable, rangeOf, ticks } from "./axes.js";
import { GREY } from "./colours.js";
import { legend, lineWidth } from "./legend.js";
import { FORMATS } from "./saving.js";

const LEAST_DRAG_PIXELS = 6;
const FONT = "12px system-ui, sans-serif";

// What sets the vertical range. In a zoom, constant levels would undo the closer look.
function valuesWithin(lines, zoom) {
  return lines.filter((line) => !(zoom && line.isLevel && line.xs.length <= 2)).flatMap(({ xs, values, low = [], high = [], isMarks }) => {
    const reach = isMarks ? 0 : 1; // a curve runs on to its next point outside
    const isShown = (_, i) => !zoom || ((xs[i + reach] ?? xs[i]) >= zoom[0] && (xs[i - reach] ?? xs[i]) <= zoom[1]);
    return [values, low, high].flatMap((column) => column.filter(isShown));
  });
}

function seriesOf(lines) {
  const [series, bands] = [[{}], []];
  for (const line of lines) {
    const points = { show: Boolean(line.isMarks || line.hasPoints), size: 5, fill: line.colour };
    series.push({ stroke: line.colour, dash: line.dash, width: lineWidth(line), points, ...(line.isMarks && { paths: () => null }) });
    if (!line.low) continue;
    bands.push({ series: [series.length + 1, series.length], fill: `${line.colour}2e` });
    series.push(...[line.low, line.high].map(() => ({ stroke: "transparent", points: { show: false } })));
  }
  return { series, bands };
}

// `tools` stand in the chart's head, and `choices` below it. `onzoom` hears of each range that the user chooses, or null.
export function chart({ tools = [], choices, height = 300, onzoom } = {}) {
  let plot, structure, content, view, dragStart;
  let zoom = null;
  const hidden = new Set();
  const key = legend((label) => (hidden.delete(label) || hidden.add(label), render()));
  const [title, note, holder] = [el("h2"), hint(), el("div", { className: "plot" })];
  const reset = button("Reset zoom", () => zoomTo(null), { className: "primary", hidden: true });
  const save = ([format, write]) => button(format.toUpperCase(), () => write(view, `${fileName(`${document.title} ${view.title}`)}.${format}`), { title: `Save this chart as ${format.toUpperCase()}` });
  const saves = el("span", { className: "switcher", role: "group", ariaLabel: "save the chart" }, Object.entries(FORMATS).map(save));
  const element = el("section", { className: "card chart", hidden: true }, row(title, reset, tools, saves), choices, holder, key.entries, note);
  new ResizeObserver(() => holder.clientWidth && plot?.setSize({ width: holder.clientWidth, height })).observe(holder);

  function axisOf(name, pixelsPerTick) {
    const own = () => ticks(view[name], view[`${name}Range`], Math.floor((name === "x" ? holder.clientWidth - 70 : height - 60) / pixelsPerTick));
    const widest = (_, texts) => 16 + 7 * Math.max(3, ...(texts ?? []).map((text) => text.length));
    return {
      label: view[name].label, stroke: GREY, font: FONT, labelFont: FONT, labelSize: 20, size: name === "x" ? 30 : widest,
      grid: { stroke: `${GREY}28`, width: 1 }, ticks: { show: false },
      splits: () => own().map(([value]) => value), filter: (_, values) => values, values: () => own().map(([, text]) => text),
    };
  }

  function create(lines, data) {
    const scale = (name) => ({ time: false, distr: view[name].isLog ? 3 : 1, range: () => view[`${name}Range`] });
    const point = ({ cursor, data, over }) => key.point(view.x, view.lines, cursor.idx == null ? null : data[0][cursor.idx], cursor.left < over.clientWidth / 2);
    plot?.destroy();
    plot = new uPlot({
      width: holder.clientWidth || 300, height, padding: [10, 24, 0, 0], ...seriesOf(lines),
      scales: { x: scale("x"), y: scale("y") }, axes: [axisOf("x", view.x.isTime || view.x.categories ? 110 : 58), axisOf("y", 28)], legend: { show: false },
      cursor: { y: false, points: { show: false }, bind: { mousedown: () => null, dblclick: () => null } },
      hooks: { setCursor: [point] },
    }, data, holder);
    plot.over.append(key.readout);
    listenForZoom(plot.over);
  }

  // uPlot's own zoom knows no fingers, and is lost with each new set of data.
  function listenForZoom(over) {
    const place = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
    const span = (event) => [dragStart, place(event)].sort((a, b) => a - b);
    const select = ([left, right]) => plot.setSelect({ left, width: right - left, top: 0, height: over.clientHeight }, false);
    over.onpointerdown = (event) => {
      if (event.button) return;
      dragStart = place(event);
      over.setPointerCapture(event.pointerId);
    };
    over.onpointermove = (event) => dragStart != null && select(span(event));
    over.onpointerup = over.onpointercancel = (event) => {
      if (dragStart == null) return;
      const pixels = span(event);
      const [from, to] = pixels.map((pixel) => plot.posToVal(pixel, "x"));
      dragStart = null;
      select([0, 0]);
      const isChosen = event.type === "pointerup" && pixels[1] - pixels[0] >= LEAST_DRAG_PIXELS;
      if (isChosen && to - from > 1e-13 * Math.abs(to)) zoomTo([from, to]);
      else render();
    };
    over.ondblclick = () => zoomTo(null);
  }

  function zoomTo(range) {
    zoom = range;
    render();
    onzoom?.(range);
  }

  function render() {
    if (dragStart != null) return; // the axes must hold still under a drag
    const { x, y } = content;
    const isNamesake = (line) => line.isLevel && content.lines.some((other) => !other.isLevel && other.label === line.label);
    const all = content.lines.filter((line) => line.xs.length && !isNamesake(line)); // the algorithm uniform is that level
    const lines = all.filter((line) => !hidden.has(line.label));
    element.hidden = !all.length && !zoom;
    if (element.hidden) return;
    const xRange = zoom ?? rangeOf(x, all.flatMap((line) => line.xs), all.some((line) => line.hasPoints) ? 0.03 : 0);
    view = { ...content, lines, xRange, yRange: rangeOf(y, valuesWithin(lines, zoom), 0.06) };
    [title.textContent, note.textContent, element.ariaLabel, reset.hidden] = [content.title, content.note ?? "", content.title, !zoom];
    key.draw(all, hidden);
    const layers = lines.toReversed(); // the first line is drawn on top
    const tables = layers.map(({ xs, values, low, high }) => [xs, ...(low ? [values, low, high] : [values]).map((column) => column.map((value) => drawable(y, value)))]);
    const data = tables.length ? uPlot.join(tables) : [xRange];
    const wanted = JSON.stringify([x, y, seriesOf(layers)]);
    if (wanted === structure) plot.setData(data);
    else create(layers, data);
    structure = wanted;
  }

  // drawn: {title, x, y, lines, note?}. The zoom and the hidden lines stay as they were.
  function draw(drawn) {
    const isOtherAxis = content && (drawn.x.label !== content.x.label || (drawn.x.isLog && zoom?.[0] <= 0));
    if (isOtherAxis) zoom = null;
    content = drawn;
    if (drawn.zoom !== undefined) zoom = drawn.zoom;
    render();
  }

  return { element, draw };
}

// A button that stays pressed.
export function toggle(label, onchange) {
  const self = { isOn: false, set: (isOn) => (self.element.ariaPressed = self.isOn = isOn) };
  self.element = button(label, () => (self.set(!self.isOn), onchange()), { ariaPressed: false });
  return self;
}

// A constant, or a value for each of `xs`.
export function level(label, xs, value, dash) {
  if (Array.isArray(value)) return { label, xs, values: value, colour: GREY, dash, isLevel: true };
  const ends = value == null || !xs.length ? [] : [...new Set([xs[0], xs.at(-1)])];
  return level(label, ends, ends.map(() => value), dash);
}

export const [DASHED, DOTTED] = [[7, 4], [2, 3]];
