// The heading of a detail page, with its buttons.

import * as api from "./api.js";
import { badge, el, fill, notice } from "./dom.js";

export function heading(path) {
  const [bar, outcome] = [el("div", { className: "row" }), el("div")];

  const button = (label, act) => el("button", {
    onclick: async () => {
      fill(outcome);
      await act().catch((error) => fill(outcome, notice("bad", error.message)));
      dispatchEvent(new Event("refresh"));
    },
  }, label);

  async function remove() {
    if (!confirm("Delete it for good?")) return;
    await api.remove(path);
    location.hash = "#/";
  }

  // verbs: labels by the route that they post to. downloads: [label, route, file name] triples.
  function draw(title, status, verbs, downloads) {
    fill(bar, el("h1", {}, title, " ", badge(status)),
      Object.entries(verbs).map(([verb, label]) => button(label, () => api.post(`${path}/${verb}`))),
      downloads.map(([label, route, name]) => button(`↓ ${label}`, () => api.download(path + route, name))),
      button("Delete", remove));
  }

  return { element: el("div", {}, bar, outcome), draw };
}

export const isOver = ({ status }) => status !== "queued" && status !== "running";
