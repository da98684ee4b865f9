// A sweep's summary against one of its varied fields, with a curve for each algorithm.

import { chart, DASHED, DOTTED, level, toggle } from "../charts/chart.js";
import { colour } from "../charts/colours.js";
import { dropdown, el, muted, setOptions } from "../common/dom.js";
import { capital, fieldText, valueText } from "../common/format.js";
import { converted } from "./convergence.js";
import { bestLabel, quantityName, quantityUnit } from "./curves.js";
import { ESTIMATE_GAP, FRAMES_TO_90, FRAMES_TO_99, TRANSMITTED_GAP } from "./measures.js";

const MOST_LINES = 40;
const LOG_SPAN = 50; // values this far apart start on a logarithmic axis
const BANDS = {
  "95% interval of the mean": (row, field) => (row[`${field}_ci95`] == null ? [] : [row[field] - row[`${field}_ci95`], row[field] + row[`${field}_ci95`]]),
  "10% to 90% of the runs": (row, field) => (row.runs > 1 ? [row[`${field}_q10`], row[`${field}_q90`]] : []),
  none: () => [],
};

const distinct = (values) => [...new Set(values)];
const shortName = (name) => name.replace(/^(network|algorithm)\./, "");
export const variedTitle = (name) => (name === "network.snr_db" ? "SNR, dB" : shortName(name));

// A quantity is {title, axis, value(row), band(row, edges)?, levels?, note}. One with `levels` is a rate.
function quantitiesOf(found) {
  const rateOf = (about, field, end) => ({
    title: quantityName(about), axis: { label: quantityUnit(about) }, value: (row) => row[field], band: (row, edges) => edges(row, field),
    note: "Means of the runs' last estimates.",
    levels: [[about.objective || !found.objective ? bestLabel(found) : "at the optimum", `optimal_${end}`, DASHED], ["uniform", `uniform_${end}`, DOTTED]],
  });
  const measure = (axis, note) => ({ field, title, help }) => ({ title, axis, value: (row) => row[field], note: `${help} ${note}` });
  const percent = (share) => (share == null ? null : 100 * share);
  return [
    found.objective && rateOf(found, "objective_value", "objective"),
    rateOf({}, "sum_rate", "rate"),
    {
      title: "gain over uniform", axis: { label: "%" }, note: "Means of the runs.",
      value: (row) => percent(row.relative_gain), band: (row, edges) => edges(row, "relative_gain").map(percent),
    },
    [ESTIMATE_GAP, TRANSMITTED_GAP].map(measure({ label: "gap", isLog: true, floor: 1e-6 }, "Means of the runs.")),
    [FRAMES_TO_90, FRAMES_TO_99].map(measure({ label: "frames", isLog: true }, "Medians of the runs; a missing point is never.")),
  ].flat().filter(Boolean);
}

// Numbers lie on a scale. Other values, such as kinds of precoding, stand side by side.
function axisOf(name, rows) {
  const values = rows.map((row) => row[name]);
  if (values.every((value) => typeof value === "number")) {
    return [{ label: variedTitle(name), isWhole: values.every(Number.isInteger), marks: distinct(values).sort((a, b) => a - b) }, (row) => row[name]];
  }
  const categories = distinct(values.map(valueText));
  return [{ label: variedTitle(name), categories }, (row) => categories.indexOf(valueText(row[name]))];
}

export function sweepChart() {
  let drawn, hasChosenScale;
  const redraw = () => draw(...drawn);
  const labelled = (label, options = []) => {
    const select = dropdown(label, options, redraw);
    return { select, element: el("label", {}, muted(`${label} `), select) };
  };
  const [quantities, fields, bands] = [labelled("show"), labelled("against"), labelled("band", Object.keys(BANDS))];
  const slices = new Map(); // by varied field: the choice of one of its values, or all
  const choices = el("div", { className: "row choices" }, quantities.element, fields.element, bands.element);
  const logX = toggle("log x", () => ((hasChosenScale = true), redraw()));
  const plot = chart({ tools: [logX.element], choices, height: 380 });

  // Returns the rows that remain, and the fields that still tell their curves apart.
  function slice(rows, others) {
    for (const name of others) {
      if (!slices.has(name)) choices.append(slices.set(name, labelled(variedTitle(name))).get(name).element);
      setOptions(slices.get(name).select, [["", "all"], ...distinct(rows.filter((row) => name in row).map((row) => valueText(row[name])))]);
    }
    for (const [name, { element }] of slices) element.hidden = !others.includes(name);
    const chosen = (name) => slices.get(name).select.value;
    const isKept = (row) => others.every((name) => !chosen(name) || !(name in row) || valueText(row[name]) === chosen(name));
    return [rows.filter(isKept), others.filter((name) => !chosen(name))];
  }

  function linesOf(rows, free, xOf, quantity) {
    const suffix = (row) => free.filter((name) => name in row).map((name) => `, ${fieldText([shortName(name), row[name]])}`).join("");
    const series = (row) => (fields.select.value === "algorithm" ? quantity.title : row.algorithm);
    const groups = [...Map.groupBy(rows, (row) => series(row) + suffix(row))].map(([label, own]) => [label, own.toSorted((a, b) => xOf(a) - xOf(b))]);
    const lines = groups.slice(0, MOST_LINES).map(([label, own], i) => {
      const edges = own.map((row) => quantity.band?.(row, BANDS[bands.select.value]) ?? []);
      const band = edges.some((edge) => edge.length) && { low: edges.map(([low]) => low ?? null), high: edges.map(([, high]) => high ?? null) };
      return { label, xs: own.map(xOf), values: own.map((row) => quantity.value(row) ?? null), ...band, colour: colour(i), hasPoints: true };
    });
    return { lines, levels: levelsOf(rows, xOf, quantity), more: groups.length - lines.length };
  }

  // Only where all curves have the same, but for the draws that are still missing.
  function levelsOf(rows, xOf, quantity) {
    const points = [...Map.groupBy(rows, xOf)].sort(([a], [b]) => a - b);
    const fullest = points.map(([, own]) => own.filter((row) => row.runs === Math.max(...own.map(({ runs }) => runs))));
    return (quantity.levels ?? []).flatMap(([label, field, dash]) => {
      const isShared = fullest.every((own) => own.every((row) => row[field] != null && Math.abs(row[field] - own[0][field]) <= 1e-3 * row[field]));
      return isShared ? [level(label, points.map(([x]) => x), fullest.map(([row]) => row[field]), dash)] : [];
    });
  }

  // rows: a sweep's summary, or several sweeps'. `found` is a result, for the words.
  function draw(rows, varied, found) {
    drawn = [rows, varied, found];
    const offered = quantitiesOf(found);
    const title = setOptions(quantities.select, offered.map((own) => own.title)).value;
    const against = setOptions(fields.select, varied.length ? varied.map((name) => [name, variedTitle(name)]) : ["algorithm"]).value;
    const quantity = offered.find((own) => own.title === title);
    const [kept, free] = slice(rows.filter((row) => against in row), varied.filter((name) => name !== against));
    const [x, xOf] = axisOf(against, kept);
    const { lines, levels, more } = linesOf(kept, free, xOf, quantity);
    [fields.element.hidden, bands.element.hidden] = [varied.length < 2, !quantity.band];
    logX.element.hidden = !(x.marks?.[0] > 0);
    if (!hasChosenScale) logX.set(x.marks?.at(-1) >= LOG_SPAN * x.marks?.[0]);
    plot.draw({
      title: `${capital(title)} against ${variedTitle(against).replace(", dB", "")}`, x: { ...x, isLog: logX.isOn && !logX.element.hidden }, y: quantity.axis,
      lines: quantity.levels ? [...lines, ...levels].map(converted) : lines,
      note: [quantity.note, more && `${more} more curves are left out: choose one value of a field above.`,
        rows.some((row) => !(against in row)) && "Sweeps that do not vary this field are left out."].filter(Boolean).join(" "),
    });
  }

  return { element: plot.element, draw };
}
