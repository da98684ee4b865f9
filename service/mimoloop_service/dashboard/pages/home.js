// The newest few of each kind.

import * as api from "../common/api.js";
import { card, el, fill, hint, link } from "../common/dom.js";
import { capital } from "../common/format.js";
import { table } from "../common/table.js";
import { KINDS } from "../lists/kinds.js";
import { refreshGlances } from "../loops/status.js";

const ROWS = 5;

function newest(kind) {
  const { empty, columns } = KINDS[kind];
  const body = el("div");
  const head = el("div", { className: "row" }, el("h2", {}, capital(kind)), link(`#/${kind}/new`, "Create"), link(`#/${kind}`, "See all"));

  async function refresh() {
    const { items } = await api.get(`v1/${kind}?limit=${ROWS}`);
    const draw = () => fill(body, items.length ? table(columns(), items) : hint(`No ${kind} yet. ${empty}`));
    draw();
    if (kind === "loops") await refreshGlances(() => items, draw);
  }

  return { element: card(null, head, body), refresh };
}

export function homePage(main) {
  const lists = ["loops", "jobs", "comparisons", "sweeps"].map(newest);
  main.append(...lists.map(({ element }) => element));
  return { refresh: () => Promise.all(lists.map(({ refresh }) => refresh())), pause: 2000 };
}
