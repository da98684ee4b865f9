// What the forms share: sections, the choice of a record, and errors that point at their fields.

import * as api from "../common/api.js";
import { button, el, fill, notice, row, setOptions } from "../common/dom.js";
import { ago } from "../common/format.js";
import { sizeText, titleOf } from "../runs/requests.js";
import { labelled } from "./fields.js";
import { loadSchemas } from "./schema.js";

const RECORDS_OFFERED = 200;

// By address: forms that were typed in and left unsent, so that a look at another page loses nothing.
const drafts = new Map();

export const section = (title, ...children) => el("fieldset", { className: "card" }, el("legend", {}, title), children);
export const folded = (title, ...children) => el("details", {}, el("summary", {}, title), children);

// A choice among the newest records, whose value is {[key]: id}. An older one can still be set.
function picker(path, key, load, { label, none, help }) {
  const select = setOptions(el("select"), [["", none]]);
  let loaded = [];
  const offer = (id) => setOptions(select, [["", none], ...(!id || loaded.some(([own]) => own === id) ? [] : [[id, id]]), ...loaded]);
  load().then((options) => ((loaded = options), offer(select.value)), () => setOptions(select, [...select.options].map(({ value, text }) => [value, value ? text : `${none} (the list could not be read)`])));
  return {
    elements: [Object.assign(labelled(`${path}.${key}`, select, { label, help }), { className: "wide" })],
    get: () => (select.value ? { [key]: select.value } : undefined),
    set: (value) => (offer(value?.[key]).value = value?.[key] ?? ""),
    variables: () => [],
  };
}

const newest = async (kind) => (await api.get(`v1/${kind}?limit=${RECORDS_OFFERED}`)).items;

export function jobPicker(path, texts) {
  const load = async () => (await newest("jobs")).filter((job) => job.status === "finished").map((job) => [job.id, `${titleOf(job)}: ${sizeText(job.network)}, ${ago(job.created_at)}`]);
  return picker(path, "job", load, texts);
}

export function uploadPicker(path, texts) {
  const load = async () => (await newest("networks")).map((network) => [network.id, `${network.file ?? network.id.slice(0, 8)}: ${sizeText(network)}, ${ago(network.created_at)}`]);
  return picker(path, "id", load, texts);
}

export const startPicker = () => jobPicker("start", { label: "warm start", none: "none: start at uniform", help: "Begin at a finished job's result. Its users must have the same antennas." });

function reveal(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

export const revealFilled = (form) => [...form.querySelectorAll("details :is(input, select, textarea)")].filter(({ value }) => value).forEach(reveal);

// An error reads "network.users: cause; algorithms[1].gamma: cause".
function markFields(form, message) {
  const named = (path) => [...form.elements].filter(({ name }) => name === path);
  const inputs = [...message.matchAll(/(?:^|; )([\w.[\]]+): /g)].flatMap(([, path]) => {
    const place = Number(path.match(/^algorithms\[(\d+)\]/)?.[1]);
    const within = (input) => Number.isNaN(place) || form.querySelectorAll(".algorithm")[place]?.contains(input);
    const parts = path.replace(/\[\d+\]/g, "").replace(/^algorithms/, "algorithm").split(".");
    const nearest = parts.map((_, i) => parts.slice(0, parts.length - i).join("."));
    return [...nearest, `network.${path}`].map((own) => named(own).filter(within)).find((found) => found.length) ?? [];
  });
  for (const input of inputs) reveal(Object.assign(input, { ariaInvalid: true }));
  inputs[0]?.focus();
}

// `submit` sends it, and gives the address to go to.
export function form(title, sections, submitButton, submit, ...beside) {
  const outcome = el("div", { role: "alert" });

  function clearError() {
    for (const input of element.elements) input.ariaInvalid = null;
    fill(outcome);
  }

  function startOver() {
    drafts.delete(element.dataset.address);
    dispatchEvent(new Event("hashchange"));
  }

  async function onsubmit(event) {
    event.preventDefault();
    clearError();
    submitButton.disabled = true;
    try {
      const address = await submit();
      drafts.delete(element.dataset.address);
      location.hash = address;
    } catch (error) {
      fill(outcome, notice("bad", error.message));
      markFields(element, error.message);
    }
    submitButton.disabled = false;
  }

  const element = el("form", { onsubmit },
    el("div", { className: "row title" }, el("h1", {}, title), button("Reset the form", startOver, { className: "plain" })),
    sections, el("div", { className: "submit" }, outcome, row(submitButton, beside)));
  element.addEventListener("input", ({ target }) => {
    const wasInvalid = target.ariaInvalid;
    target.ariaInvalid = null;
    if (wasInvalid && !element.querySelector("[aria-invalid]")) clearError();
  });
  return element;
}

// `build` gives the form's element.
export function formPage(main, build) {
  const address = location.hash;
  async function refresh() {
    await api.get("v1/jobs?limit=1"); // asks for the key before anything is typed
    if (main.firstChild) return;
    await loadSchemas();
    const element = drafts.get(address) ?? (await build());
    element.dataset.address = address;
    element.oninput = () => drafts.set(address, element);
    main.append(element);
    document.title = element.querySelector("h1").textContent;
  }
  return { refresh, pause: 5000 };
}
