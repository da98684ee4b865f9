// From what is typed to a request's values, and back. Each reader throws the cause as a SyntaxError.

import { isObject, valueText } from "../common/format.js";

const MOST_IN_A_RANGE = 1000;

function numberOf(text) {
  const value = Number(text.replace("−", "-"));
  if (!text.trim() || !Number.isFinite(value)) throw new SyntaxError(`“${text.slice(0, 40)}” is not a number${/^\d+,\d+$/.test(text) ? ". Write it without a comma, as in 0.5 or 10000" : ""}`);
  return value;
}

export function jsonOf(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new SyntaxError(`is not JSON: ${error.message}`);
  }
}

const wordsOf = (text) => text.split(/[\s,;]+/).filter(Boolean);

// `kinds` are the schemas that the value may follow.
export function parseValue(text, kinds) {
  const may = (...types) => kinds.some(({ type }) => types.includes(type));
  const isNumeric = may("number", "integer");
  if (may("string") && !isNumeric) return text;
  if (/^[[{]/.test(text) || !(isNumeric || may("array"))) return jsonOf(text);
  const [, scale, exponent = "1"] = text.match(/^(.+?)\s*\/\s*t(?:\s*\^\s*(.+))?$/) ?? [];
  if (scale && kinds.some(({ properties }) => properties?.exponent)) return { scale: numberOf(scale), exponent: numberOf(exponent) };
  return may("array") && (wordsOf(text).length > 1 || !isNumeric) ? wordsOf(text).map(numberOf) : numberOf(text);
}

export function typedText(value) {
  if (value?.scale) return valueText(value);
  if (Array.isArray(value) && value.length > 1 && value.every((entry) => typeof entry === "number")) return value.join(", ");
  return isObject(value) || Array.isArray(value) ? JSON.stringify(value) : String(value ?? "");
}

// As in MATLAB: from:to, or from:step:to.
function rangeOf(text) {
  const parts = text.split(":").map(numberOf);
  const [from, step, to] = parts.length === 2 ? [parts[0], 1, parts[1]] : parts;
  const length = Math.floor((to - from) / step + 1e-9) + 1;
  if (parts.length > 3 || !(length >= 1 && length <= MOST_IN_A_RANGE)) throw new SyntaxError(`${text} should be from:step:to, with 1 to ${MOST_IN_A_RANGE} values`);
  // As Python's from:to:step, -10:20:5 would silently be the one value -10.
  if (parts.length === 3 && Math.abs(from + (length - 1) * step - to) > 1e-9 * Math.abs(step)) throw new SyntaxError(`${text} does not end at ${to}. It is read as from:step:to`);
  const rounded = (value) => (Math.abs(value / step) < 1e-9 ? 0 : Number(value.toPrecision(12))); // 3 times 0.1 is not 0.3
  return Array.from({ length }, (_, i) => rounded(from + i * step));
}

// The values of a varied field: numbers, ranges and words, or a JSON list.
export function parseValues(text) {
  if (text.startsWith("[")) return jsonOf(text);
  const words = { true: true, false: false, null: null, none: null };
  return wordsOf(text.replace(/\s*:\s*/g, ":")).flatMap((word) => {
    if (word.includes(":")) return rangeOf(word);
    if (Object.hasOwn(words, word)) return [words[word]];
    return /^[-−+]?[\d.]+(e[-+]?\d+)?$/i.test(word) ? numberOf(word) : word;
  });
}

export const valuesText = (values) => (values.some((value) => typeof value === "object" && value !== null) ? JSON.stringify(values) : values.map(String).join(", "));
