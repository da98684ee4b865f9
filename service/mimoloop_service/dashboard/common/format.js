// Numbers, times and values as text.

import { now } from "./api.js";

export const NONE = "–";
const [FIVE_DIGITS, THREE_DIGITS, WHOLE] = [{ maximumSignificantDigits: 5 }, { maximumSignificantDigits: 3 }, { maximumFractionDigits: 0 }]
  .map((options) => new Intl.NumberFormat("en", options));

export function number(value) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(2);
  return (size >= 1e5 ? WHOLE : FIVE_DIGITS).format(value);
}

export const count = (value) => (value == null ? NONE : WHOLE.format(value));
export const counted = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const percent = (share) => (share == null ? NONE : `${(100 * share).toFixed(1)}%`);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

// Gaps span decades, so they keep three digits however small they are.
export function gap(share) {
  if (share == null) return NONE;
  return Math.abs(share) < 1e-6 ? "< 0.0001%" : `${THREE_DIGITS.format(100 * share)}%`;
}

export function ago(time) {
  if (!time) return "never";
  const seconds = Math.max(0, (now() - Date.parse(time)) / 1000);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

export const dateTime = (time) => new Date(time).toLocaleString("sv"); // ISO's order, in local time
export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);

export function shortList(values, most = 8, separator = ", ") {
  return values.slice(0, most).join(separator) + (values.length > most ? `${separator}…` : "");
}

// Any value of a request, as in "nr (max_layers 2)".
export function valueText(value) {
  if (Array.isArray(value)) return shortList(value.map((entry) => (Array.isArray(entry) ? `[${valueText(entry)}]` : valueText(entry))));
  if (!isObject(value)) return String(value ?? "none");
  if (value.re) return `a ${value.re.length} × ${value.re[0].length} matrix`;
  if (value.scale) return value.exponent ? `${value.scale}/t^${value.exponent}` : String(value.scale);
  const { kind, model, name, ...others } = value;
  const fields = Object.entries(others).filter(([, own]) => own != null).map(fieldText).join(", ");
  const tag = kind ?? model ?? name;
  return tag ? tag + (fields && ` (${fields})`) : `(${fields})`;
}

export function fieldText([name, value]) {
  if (name === "snr_db" && typeof value === "number") return `SNR ${value} dB`;
  if (name === "shape") return `shape ${value.join(" × ")}`;
  return value === true ? name : `${name} ${valueText(value)}`;
}
