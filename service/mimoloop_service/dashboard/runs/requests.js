// What a job, a comparison or a sweep was asked to run, in words.

import { card, definitions, link } from "../common/dom.js";
import { count, counted, dateTime, fieldText, isObject, valueText } from "../common/format.js";

const LINK = ["receiver", "precoding", "objective", "subbands"];
const RUN = ["iterations", "repeats", "seed", "feedback", "report_delay", "trace_points", "draws"];
const SHOWN_APART = ["network", "algorithm", "algorithms", "name", "start", "vary", "direction", ...LINK, ...RUN];
const SIZES = ["model", "file", "id", "shape", "users", "rx_antennas", "tx_antennas", "subcarriers", "snapshots"];

// What a sweep varies has no one value.
const entriesOf = (request, names) => names.filter((name) => request[name] != null && !request.vary?.[name]).map((name) => [name, request[name]]);
const sentence = (parts) => parts.filter(Boolean).join(", ");

export const isOver = ({ status }) => status !== "queued" && status !== "running";
const algorithmsOf = ({ request }) => request.algorithms ?? [request.algorithm];
export const algorithmNames = (record) => [...new Set(algorithmsOf(record).map(({ name }) => name))];
export const algorithmsText = (record) => algorithmsOf(record).map(valueText).join(", ");
export const titleOf = (record) => record.name ?? algorithmNames(record).join(", ");

export function sourceOf(record) {
  const { model, file, id } = record.request.network;
  return file ?? model ?? (id ? "upload" : "channels"); // of matrices, and in older records, only the shape is known
}

// A sweep's record has the sizes of its first run, so those that it varies are left out.
export function sizeText({ tx_antennas, rx_antennas, subcarriers, snapshots }, vary = {}) {
  const texts = {
    users: counted(tx_antennas.length, "user"),
    tx_antennas: `${[...new Set(tx_antennas)].sort((a, b) => a - b).join("/")} tx`,
    rx_antennas: `${rx_antennas} rx`,
    subcarriers: subcarriers > 1 && counted(subcarriers, "subcarrier"),
    snapshots: snapshots > 1 && counted(snapshots, "snapshot"),
  };
  return sentence(Object.entries(texts).map(([name, text]) => !vary[`network.${name}`] && text));
}

export const networkOutline = (record) => sentence([sourceOf(record), sizeText(record.network, record.request.vary)]);

// The SNR, the seed and whatever else tells this network from others of its size. What a sweep varies is left out.
export function networkDetails(record) {
  const { network, vary = {} } = record.request;
  const isSize = (name) => SIZES.includes(name) && !(name === "users" && network.file);
  const fields = Object.entries(network).filter(([name]) => !isSize(name) && !(`network.${name}` in vary));
  return sentence(fields.sort(([a], [b]) => (b === "snr_db") - (a === "snr_db")).map(fieldText));
}

export const networkText = (record) => sentence([networkOutline(record), networkDetails(record)]);
const linkText = (request) => sentence(entriesOf(request, LINK).map(fieldText));
const conditionsText = (request) => sentence(entriesOf(request, Object.keys(request).filter((name) => !SHOWN_APART.includes(name))).map(fieldText));
export const settingText = ({ request }) => sentence([linkText(request), conditionsText(request)]);
export const varyText = ({ vary = {} }) => Object.entries(vary).map(([name, values]) => `${name}: ${valueText(values)}`).join("; ");

// Each value by its dotted name, as in {"network.snr_db": 0}.
export function flattened(fields, prefix = "") {
  return Object.fromEntries(Object.entries(fields).flatMap(([name, value]) => (
    isObject(value) && !value.re && !value.scale ? Object.entries(flattened(value, `${prefix}${name}.`)) : [[prefix + name, value]])));
}

// The request, with the sizes that matrices and older records do not state.
export function fieldsOf(record) {
  const { tx_antennas, rx_antennas } = record.network;
  const { request } = record;
  const sizes = { users: tx_antennas.length, rx_antennas, tx_antennas: new Set(tx_antennas).size > 1 ? tx_antennas : tx_antennas[0] };
  return flattened({ ...request, network: { ...request.network, ...sizes } });
}

export function requestCard(record, ...facts) {
  const { request } = record;
  const { start, iterations, repeats = 1, draws } = request;
  const run = [!request.vary?.iterations && counted(iterations, "frame"), draws && counted(draws, "channel draw"), repeats > 1 && `${count(repeats)} repeats`,
    ...entriesOf(request, ["seed", "feedback", "report_delay"]).map(fieldText)];
  return card("What was run", definitions([
    ["network", networkText(record)],
    ["read as", record.network.read_as],
    [request.algorithms ? "algorithms" : "algorithm", algorithmsText(record)],
    ["varied", varyText(request)],
    ["link", linkText(request)],
    ["conditions", conditionsText(request) || (!varyText(request) && "none: exact and prompt reports")],
    ["run", sentence(run)],
    ["start", start && (start.job ? link(`#/jobs/${start.job}`, `the result of job ${start.job}`) : `given ${Object.keys(start)[0]}`)],
    ...facts,
    ["created", dateTime(record.created_at)],
    ["id", record.id],
  ]));
}
