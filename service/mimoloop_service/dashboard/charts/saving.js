// A chart as a file: a picture on white with its legend, whatever the screen's size and theme, or its data.

import { svg } from "../common/dom.js";
import { saveCsv, saveFile } from "../common/files.js";
import { drawable, ticks } from "./axes.js";
import { lineWidth, sample } from "./legend.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [720, 84, 696, 44, 384];
const FONT = { family: "Helvetica, Arial, sans-serif", size: 13 };
const [INK, GRID] = ["#1c2430", "#e4e7ec"];
const LEGEND_ROW = 20;
const PNG_SCALE = 3; // 300 dots an inch across a page

const text = (x, y, anchor, content, others = {}) => svg("text", { x, y, "text-anchor": anchor, fill: INK, ...others }, content);

function placing(axis, range, from, to) {
  const warp = axis.isLog ? Math.log : (value) => value;
  const [low, high] = range.map(warp);
  return (value) => Number((from + ((to - from) * (warp(drawable(axis, value)) - low)) / (high - low)).toFixed(2));
}

// Each unbroken stretch of points, as indices.
function stretches(values) {
  const found = [[]];
  values.forEach((value, i) => (value == null ? found.push([]) : found.at(-1).push(i)));
  return found.filter((stretch) => stretch.length);
}

function curve(line, xAt, yAt) {
  const points = (values, indices) => indices.map((i) => `${xAt(line.xs[i])},${yAt(values[i])}`).join(" ");
  const band = (indices) => svg("polygon", { points: `${points(line.low, indices)} ${points(line.high, indices.toReversed())}`, fill: line.colour, "fill-opacity": 0.18 });
  const stroke = { fill: "none", stroke: line.colour, "stroke-width": lineWidth(line), "stroke-dasharray": line.dash?.join(" "), "stroke-linejoin": "round" };
  const mark = (i) => svg("circle", { cx: xAt(line.xs[i]), cy: yAt(line.values[i]), r: 2.5, fill: line.colour });
  return [
    line.low && stretches(line.low.map((low, i) => (line.high[i] == null ? null : low))).map(band),
    !line.isMarks && stretches(line.values).map((indices) => svg("polyline", { points: points(line.values, indices), ...stroke })),
    (line.isMarks || line.hasPoints) && stretches(line.values).flat().map(mark),
  ];
}

// Entries flow into rows below the axes. Returns them, and where the last row ends.
function legendOf(lines) {
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${FONT.size}px ${FONT.family}` });
  let [x, y] = [LEFT, BOTTOM + 66];
  const entries = lines.map((line) => {
    const width = 26 + ruler.measureText(line.label).width;
    if (x > LEFT && x + width > RIGHT) [x, y] = [LEFT, y + LEGEND_ROW];
    const squeezed = width > RIGHT - LEFT ? { textLength: RIGHT - LEFT - 26, lengthAdjust: "spacingAndGlyphs" } : {};
    const entry = svg("g", { transform: `translate(${x} ${y})` }, sample(line), text(26, 4, "start", line.label, squeezed));
    x += width + 18;
    return entry;
  });
  return [entries, Math.ceil(y + LEGEND_ROW)];
}

// A view is {title, x, y, xRange, yRange, lines}: what the chart shows at this moment.
function picture({ title, x, y, xRange, yRange, lines }) {
  const [xAt, yAt] = [placing(x, xRange, LEFT, RIGHT), placing(y, yRange, BOTTOM, TOP)];
  const [entries, height] = legendOf(lines);
  const frame = { x: LEFT, y: TOP, width: RIGHT - LEFT, height: BOTTOM - TOP };
  const rule = (d) => svg("path", { d, stroke: GRID });
  return svg("svg", { width: WIDTH, height, viewBox: `0 0 ${WIDTH} ${height}`, "font-family": FONT.family, "font-size": FONT.size },
    svg("rect", { width: WIDTH, height, fill: "#fff" }),
    svg("clipPath", { id: "frame" }, svg("rect", frame)),
    text(LEFT, TOP - 16, "start", title, { "font-size": 15, "font-weight": "bold" }),
    ticks(x, xRange, x.isTime ? 6 : 8).map(([value, label]) => [rule(`M${xAt(value)} ${TOP}V${BOTTOM}`), text(xAt(value), BOTTOM + 18, "middle", label)]),
    ticks(y, yRange, 8).map(([value, label]) => [rule(`M${LEFT} ${yAt(value)}H${RIGHT}`), text(LEFT - 7, yAt(value) + 4, "end", label)]),
    text((LEFT + RIGHT) / 2, BOTTOM + 40, "middle", x.label),
    text(-(TOP + BOTTOM) / 2, 22, "middle", y.label, { transform: "rotate(-90)" }),
    svg("g", { "clip-path": "url(#frame)" }, lines.toReversed().map((line) => curve(line, xAt, yAt))),
    svg("rect", { ...frame, fill: "none", stroke: INK }),
    entries);
}

// XML has no place for the control characters that a name may hold.
const markup = (view) => new XMLSerializer().serializeToString(picture(view)).replace(/[\x00-\x1f]/g, " ");

async function savePng(view, name) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(markup(view).toWellFormed())}` });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => saveFile(blob, name));
}

// A row for each point within the zoom.
function saveData({ x, y, xRange: [from, to], lines }, name) {
  const place = (value) => (x.isTime ? new Date(Math.round(1000 * value)).toISOString() : x.categories?.[value] ?? value);
  const isShown = (line, own) => line.isLevel || (own >= from - 1e-12 * Math.abs(from) && own <= to + 1e-12 * Math.abs(to));
  const rows = lines.flatMap((line) => line.xs.flatMap((own, i) => (
    isShown(line, own) ? [[line.label, place(own), line.values[i], line.low?.[i], line.high?.[i]]] : [])));
  saveCsv([["curve", x.label, y.label, "low", "high"], ...rows], name);
}

export const FORMATS = {
  png: savePng,
  svg: (view, name) => saveFile(new Blob([markup(view)], { type: "image/svg+xml" }), name),
  csv: saveData,
};
