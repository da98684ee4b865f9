// The parts of a form, made from schemas.
//
// A part is {elements, get(), set(value), variables()}. `get` gives undefined for what is left at its
// default. `variables` names, by their dotted paths, the fields that a sweep could vary.

import { el, muted, setOptions } from "../common/dom.js";
import { isObject, valueText } from "../common/format.js";
import { alternatives, kindsOf } from "./schema.js";
import { jsonOf, parseValue, typedText } from "./values.js";

// Where the field's own name would not do.
const LABELS = {
  iterations: "frames", snr_db: "SNR, dB", rx_antennas: "receive antennas", tx_antennas: "transmit antennas", "network.seed": "channel seed",
  antennas: "antennas of each radio", draws: "channel draws", mcs: "MCS table", delay: "delay, frames", report_delay: "report delay, if known",
  gamma: "step size, gamma", delta: "probe radius, delta",
  k_factor_db: "K factor, dB", noise_dbm_per_hz: "noise, dBm/Hz", lost: "lost reports", heal_at: "heal at frame", jump_at: "jump at frame",
};
const UNITS = { db: "dB", dbm: "dBm", hz: "Hz", s: "s" };
const PLACEHOLDERS = {
  gamma: "scales itself", delta: "scales itself", max_layers: "no limit", bits: "any phase", axes: "as in knm", subcarrier: "an index, or all",
  weights: "as in 1, 4, 2", gradient_samples: '{"signal": 100}', precoders: '[{"re": [[1], [0]]}]',
};

function labelOf(path) {
  const name = path.split(".").at(-1);
  return LABELS[path] ?? LABELS[name] ?? name.replace(/_(db|dbm|hz|s)$/, (_, unit) => `, ${UNITS[unit]}`).replaceAll("_", " ");
}

// Named by its path, as the service's errors name it.
export function labelled(path, input, { label = labelOf(path), help = "" } = {}) {
  Object.assign(input, { name: path, ariaLabel: label });
  return el("label", { title: help.replaceAll("`", "") }, muted(label), input);
}

// Says in which field a reader failed, as the service would.
export function reading(path, read) {
  try {
    return read();
  } catch (error) {
    throw error instanceof SyntaxError ? new Error(`${path}: ${error.message}`) : error;
  }
}

export const textInput = (properties = {}) => el("input", { type: "text", autocomplete: "off", spellcheck: false, ...properties });

// `isRaw` leaves what is typed as text, for the upload form, which reads it by itself.
export function field(path, schema, { isRaw = false, label } = {}) {
  const kinds = alternatives(schema);
  const name = path.split(".").at(-1);
  const words = kinds.map((kind) => (kind.type === "boolean" ? [true, false] : kind.enum ?? (kind.const ? [kind.const] : null)));
  const isChoice = words.every(Boolean);
  const wordText = (word) => (typeof word === "boolean" ? (word ? "yes" : "no") : word);
  const options = isChoice && words.flat().filter((word) => word !== schema.default).map((word) => [String(word), wordText(word)]);
  const input = isChoice ? setOptions(el("select"), [["", wordText(schema.default) ?? "default"], ...options])
    : textInput({ placeholder: schema.default == null ? PLACEHOLDERS[name] ?? "" : typedText(schema.default) });

  function get() {
    const text = input.value.trim();
    if (!text) return undefined;
    if (isChoice) return words.flat().find((word) => String(word) === text);
    return isRaw ? text : reading(path, () => parseValue(text, kinds));
  }

  const help = [schema.description, kinds.some(({ properties }) => properties?.exponent) && "A number, or as in 0.1/t^0.75."].filter(Boolean).join(" ");
  return {
    elements: [labelled(path, input, { label, help })], get,
    set: (value) => (input.value = value === schema.default ? "" : typedText(value)),
    variables: () => (kinds.some(({ type }) => type !== "array" && type !== "object") ? [path] : []),
  };
}

// parts: by name. Its value is the object of those that are set.
export function group(parts) {
  const entries = Object.entries(parts);
  return {
    parts, elements: entries.flatMap(([, part]) => part.elements),
    get: () => Object.fromEntries(entries.map(([name, part]) => [name, part.get()]).filter(([, value]) => value !== undefined)),
    set: (value) => entries.forEach(([name, part]) => part.set(value?.[name])),
    variables: () => entries.flatMap(([, part]) => part.variables()),
  };
}

export function fields(prefix, properties, names = Object.keys(properties), options = {}) {
  return group(Object.fromEntries(names.map((name) => [name, field(prefix + name, properties[name], options)])));
}

// For what the form has no field for. It replaces the fields of the same names.
export function furtherFields() {
  const input = el("textarea", { spellcheck: false, placeholder: '{"precoding": [{"kind": "nr"}, {"kind": "free"}]}' });
  function get() {
    const further = reading("further", () => jsonOf(input.value.trim() || "{}"));
    if (!isObject(further)) throw new Error('further: should be an object, as in {"seed": 1}');
    return further;
  }
  return { elements: [Object.assign(labelled("further", input, { label: "further fields as JSON, such as a precoding for each radio" }), { className: "further" })], get };
}

export const grid = (...parts) => el("div", { className: "fields" }, parts.map((part) => part.elements ?? part));

// A choice among kinds, such as the receivers, and the parameters of the chosen one.
// `none` is the text for leaving it out. What was typed for another kind is kept for when it returns.
export function variant(path, schema, tag, { none, without = [] } = {}) {
  const kinds = new Map([...kindsOf(schema, tag)].filter(([name]) => !without.includes(name)));
  const groups = new Map([...kinds].map(([name, { properties }]) => [name, fields(`${path}.`, properties, Object.keys(properties).filter((own) => own !== tag))]));
  const select = setOptions(el("select", { onchange: show }), [...(none ? [["", none]] : []), ...kinds.keys()]);
  const [parameters, about] = [el("div", { className: "contents" }), el("p", { className: "hint about" })];
  const chosen = () => groups.get(select.value);

  function show() {
    parameters.replaceChildren(...(chosen()?.elements ?? []));
    about.textContent = kinds.get(select.value)?.description?.replaceAll("`", "") ?? "";
  }

  // A list with one for each radio has no fields. It becomes one more choice, which gives it back whole.
  let list;
  function set(value) {
    if (Array.isArray(value)) select.append(el("option", { value: "list" }, `as cloned: ${valueText((list = value))}`));
    select.value = Array.isArray(value) ? "list" : value?.[tag] ?? select.options[0].value;
    chosen()?.set(value);
    show();
  }

  show();
  return {
    elements: [labelled(path, select, { help: schema.description }), parameters, about], select, set,
    get: () => (select.value === "list" ? list : chosen() && { [tag]: select.value, ...chosen().get() }),
    variables: () => [...(none ? [path] : []), ...(chosen()?.variables() ?? [])],
  };
}
