// Tables that sort. A column is {title, value(row), cell?(row), key?, isNumeric?, isMinor?, help?};
// a minor one is hidden on a phone. An order is {key, isDescending}.

import { button, el, fill } from "./dom.js";
import { NONE } from "./format.js";

const collator = new Intl.Collator("en", { numeric: true });
export const keyOf = (column) => column.key ?? column.title;

// Rows without a value go last, whichever way the order runs.
export function sorted(rows, columns, { key, isDescending }) {
  const column = columns.find((own) => keyOf(own) === key);
  if (!column?.value) return rows;
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  return rows.map((row) => [column.value(row), row])
    .sort(([a], [b]) => (a == null || b == null ? (a == null) - (b == null) : compare(a, b) * (isDescending ? -1 : 1)))
    .map(([, row]) => row);
}

export function table(columns, rows, order, onsort) {
  const classOf = ({ isNumeric, isMinor, className }) => [isNumeric && "numeric", isMinor && "minor", className].filter(Boolean).join(" ");

  function heading(column) {
    const isSorted = order?.key === keyOf(column);
    const sort = () => onsort({ key: keyOf(column), isDescending: isSorted && !order.isDescending });
    const ariaSort = isSorted ? (order.isDescending ? "descending" : "ascending") : null;
    return el("th", { scope: "col", className: classOf(column), title: column.help ?? "", ariaSort }, onsort && column.value ? button(column.title, sort) : column.title);
  }

  const cell = (column, row) => el("td", { className: classOf(column) }, (column.cell ?? column.value)(row) ?? NONE);
  return el("div", { className: "scrolls" }, el("table", {},
    el("thead", {}, el("tr", {}, columns.map(heading))),
    el("tbody", {}, rows.map((row) => el("tr", {}, columns.map((column) => cell(column, row)))))));
}

// One that remembers its order from one drawing to the next.
export function sortableTable(order = {}, mostRows = Infinity) {
  const element = el("div");
  function draw(columns, rows) {
    fill(element, table(columns, sorted(rows, columns, order).slice(0, mostRows), order, (chosen) => ((order = chosen), draw(columns, rows))));
  }
  return { element, draw };
}

export const numeric = (title, value, format, others = {}) => ({ title, value, cell: (row) => format(value(row)), isNumeric: true, ...others });
