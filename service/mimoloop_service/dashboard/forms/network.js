// A run's network: a channel model, a file, an earlier upload, or the channels that a job ran on.

import * as api from "../common/api.js";
import { el, hint, setOptions } from "../common/dom.js";
import { field, fields, grid, labelled } from "./fields.js";
import { folded, jobPicker, uploadPicker } from "./form.js";
import { kindsOf, uploadProperties } from "./schema.js";

const MAIN_OF_A_MODEL = ["users", "rx_antennas", "tx_antennas", "snr_db", "seed", "subcarriers", "preset"];
const MAIN_OF_A_FILE = ["snr_db", "variable", "axes", "subcarrier"];
const [FILE, UPLOAD, JOB] = ["a file", "an earlier upload", "a job's channels"];
const GIVEN_VARIABLES = ["network.snr_db"];

// A source is {main, more, about, get(), set(value), variables()}: its elements, shown and folded away.
function split(all, mainNames) {
  const elementsOf = (names) => names.flatMap((name) => all.parts[name]?.elements ?? []);
  return { main: elementsOf(mainNames), more: elementsOf(Object.keys(all.parts).filter((name) => !mainNames.includes(name))) };
}

function modelSource(model, { properties: { model: _, ...properties }, description }) {
  const all = fields("network.", properties);
  return { ...all, ...split(all, MAIN_OF_A_MODEL), about: description, isModel: true, get: () => ({ model, ...all.get() }) };
}

function fileSource() {
  const { file: _, ...properties } = uploadProperties();
  const all = fields("network.", properties, undefined, { isRaw: true });
  Object.assign(all.parts, { users: field("network.users", properties.users, { isRaw: true, label: "users to keep" }) });
  const input = el("input", { type: "file" });
  let sent; // {file, options, id}: a request that is refused for another field need not upload again

  async function get() {
    const [file] = input.files;
    const options = Object.entries(all.parts).map(([name, part]) => [name, part.get() ?? ""]);
    if (!file) throw new Error("file: choose one");
    if (sent?.file !== file || sent.options !== JSON.stringify(options)) {
      const upload = new FormData();
      for (const [name, value] of [["file", file], ...options]) upload.set(name, value);
      sent = { file, options: JSON.stringify(options), id: (await api.post("v1/networks", upload)).id };
    }
    return { id: sent.id };
  }

  const { main, more } = split(all, MAIN_OF_A_FILE);
  const about = "NumPy, MATLAB, HDF5, JSON or CSV. Without an SNR, it keeps its own scale.";
  return { main: [Object.assign(labelled("file", input), { className: "wide" }), ...main], more, about, get, set() {}, variables: () => GIVEN_VARIABLES };
}

// The picker is made when it is first shown, as it reads a list.
function storedSource(makePicker, about) {
  let made;
  const picker = () => (made ??= makePicker());
  function get() {
    if (!picker().get()) throw new Error(`${picker().elements[0].lastChild.name}: choose one`);
    return picker().get();
  }
  return { get main() { return picker().elements; }, more: [], about, get, set: (value) => picker().set(value), variables: () => GIVEN_VARIABLES };
}

export function networkPart(schema) {
  const sources = new Map([
    ...[...kindsOf(schema, "model")].map(([model, own]) => [model, modelSource(model, own)]),
    [FILE, fileSource()],
    [UPLOAD, storedSource(() => uploadPicker("network", { label: "upload", none: "choose one" }), "")],
    [JOB, storedSource(() => jobPicker("network", { label: "job", none: "choose one" }), "The very channels that this job ran on.")],
  ]);
  const select = setOptions(el("select", { onchange: () => show(true) }), [...sources.keys()]);
  const [main, more, about] = [el("div", { className: "contents" }), grid(), hint()];
  const fold = folded("More about the network", more);
  let shown;

  // From one model to another, the sizes and the SNR go along.
  function show(isByUser) {
    const [before, source] = [shown, sources.get(select.value)];
    const inputs = (own) => own.main.map((label) => label.lastChild);
    if (isByUser && before.isModel && source.isModel) {
      for (const input of inputs(source)) input.value = inputs(before).find(({ name }) => name === input.name)?.value ?? input.value;
    }
    main.replaceChildren(...source.main);
    more.replaceChildren(...source.more);
    [shown, about.textContent, fold.hidden] = [source, source.about, !source.more.length];
  }

  function set(network) {
    select.value = network.model ?? (network.id ? UPLOAD : network.job ? JOB : FILE);
    sources.get(select.value).set(network);
    show(false);
  }

  show(false);
  return { elements: [grid(labelled("network", select, { label: "channels from" }), main), about, fold], get: async () => shown.get(), set, variables: () => shown.variables() };
}
