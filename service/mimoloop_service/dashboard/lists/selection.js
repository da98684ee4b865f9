// The rows of a list that are ticked, and what can be done with them.

import * as api from "../common/api.js";
import { button, el, fill, notice, refreshNow } from "../common/dom.js";
import { count, counted } from "../common/format.js";
import { KINDS } from "./kinds.js";

export const MOST_OVERLAID = 20;
const DELETES_AT_ONCE = 4;

export function selection(records, onchange) {
  const { kind } = records;
  const ticked = new Set();
  const [bar, outcome] = [el("div", { className: "row selection" }), el("div", { role: "alert" })];
  let isDeleting = false;

  function tick(rows, isOn) {
    for (const { id } of rows) ticked[isOn ? "add" : "delete"](id);
    onchange();
  }

  function checkbox(rows, ariaLabel) {
    const amount = rows.filter(({ id }) => ticked.has(id)).length;
    const checked = amount > 0 && amount === rows.length;
    return el("input", { type: "checkbox", ariaLabel, checked, indeterminate: amount > 0 && !checked, onchange: () => tick(rows, !checked) });
  }

  const column = (shown) => ({ title: checkbox(shown, "select this page"), key: "select", className: "narrow", cell: (record) => checkbox([record], "select") });

  // What cannot be deleted stays ticked.
  async function remove(rows) {
    if (!confirm(`Delete ${counted(rows.length, KINDS[kind].noun)} for good?`)) return;
    const [waiting, causes] = [[...rows], []];
    async function work() {
      for (let record; (record = waiting.pop());) {
        await api.remove(`v1/${kind}/${record.id}`).catch(api.nullIfGone).then(() => records.forget(record.id), (error) => {
          causes.push(error.message);
          if (error.status !== 409) causes.push(...waiting.splice(0).map(() => error.message)); // the rest would fail alike
        });
        if (waiting.length % 20 === 0) onchange();
      }
    }
    isDeleting = true;
    fill(outcome);
    await Promise.all(Array.from({ length: DELETES_AT_ONCE }, work));
    isDeleting = false;
    fill(outcome, causes.length > 0 && notice("bad", `${count(causes.length)} of ${count(rows.length)} could not be deleted. ${causes[0]}`));
    onchange();
    refreshNow();
  }

  // Only rows that pass the filters are acted on, so that nothing hidden is deleted.
  function draw(found) {
    const rows = found.filter(({ id }) => ticked.has(id));
    const overlay = () => (location.hash = `#/${kind}/overlay?ids=${rows.map(({ id }) => id).reverse()}`);
    const isTooMany = rows.length > MOST_OVERLAID;
    fill(bar,
      el("span", { className: rows.length ? "" : "muted" }, rows.length ? `${count(rows.length)} selected` : "Select rows to overlay or delete them."),
      button("Overlay", overlay, { disabled: !rows.length || isTooMany, title: isTooMany ? `At most ${MOST_OVERLAID} at a time` : "Draw their curves in one chart" }),
      button(isDeleting ? "Deleting…" : "Delete", () => remove(rows), { disabled: !rows.length || isDeleting, className: "danger" }),
      rows.length > 0 && rows.length < found.length && button(`Select all ${count(found.length)}`, () => tick(found, true), { className: "plain" }),
      rows.length > 0 && button("Clear", () => tick(records.all, false), { className: "plain" }));
  }

  return { element: el("div", {}, bar, outcome), column, draw };
}
