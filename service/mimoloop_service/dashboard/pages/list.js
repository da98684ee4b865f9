// All records of one kind, to search, filter and sort. The address keeps the view.

import { button, card, dropdown, el, fill, hint, linkButton, muted, refreshNow, row, setOptions } from "../common/dom.js";
import { capital, count, counted } from "../common/format.js";
import { keyOf, sorted, table } from "../common/table.js";
import { KINDS } from "../lists/kinds.js";
import { recordsOf } from "../lists/records.js";
import { search } from "../lists/search.js";
import { selection } from "../lists/selection.js";
import { glanceAt, refreshGlances } from "../loops/status.js";

const ROWS = 25;
const LOOP_STATUSES = ["live", "idle", "paused", "held"];

export function listPage(main, kind, view) {
  const { noun, empty, example, columns, filters, describe } = KINDS[kind];
  const records = recordsOf(kind);
  const ticks = selection(records, draw);
  const [body, pager] = [el("div"), el("div", { className: "row pager" })];
  let [searched, shown] = [[], []];

  function change(fields) {
    for (const [name, value] of Object.entries({ page: "", ...fields })) value ? view.set(name, value) : view.delete(name);
    history.replaceState(null, "", `#/${kind}${view.size ? `?${view}` : ""}`);
    draw();
    if (kind === "loops" && loopsToRead().some((loop) => !glanceAt(loop))) refreshNow();
  }

  const box = el("input", { type: "search", ariaLabel: "search", placeholder: `Search, as in ${example}`, value: view.get("q") ?? "", oninput: () => change({ q: box.value }) });
  const selects = Object.keys(filters).map((name) => [name, dropdown(name, [], ({ target }) => change({ [name]: target.value }))]);
  const tools = el("div", { className: "row filters" }, box, selects.map(([, select]) => select));
  main.append(
    el("div", { className: "row title" }, el("h1", {}, capital(kind)), kind !== "jobs" && kind !== "loops" && linkButton(`#/${kind}/new`, `New ${noun}`)),
    card(null, tools, ticks.element, body, pager));
  document.title = capital(kind);

  const order = () => ({ key: view.get("sort") ?? "created", isDescending: !view.has("sort") || view.has("descending") });
  const passes = (record) => Object.entries(filters).every(([name, valuesOf]) => !view.has(name) || valuesOf(record).includes(view.get(name)));

  // To order or filter loops by how they are doing takes a look at each; otherwise the shown ones do.
  function loopsToRead() {
    const needsAll = view.has("status") || columns().some((column) => column.needsGlance && keyOf(column) === view.get("sort"));
    return !main.isConnected ? [] : needsAll ? searched : shown;
  }

  function drawFilters(all) {
    for (const [name, select] of selects) {
      const known = kind === "loops" && name === "status" ? LOOP_STATUSES : all.flatMap(filters[name]);
      setOptions(select, [["", `any ${name}`], ...[...new Set([...known, view.get(name)])].filter(Boolean).sort()]).value = view.get(name) ?? "";
    }
  }

  function drawPager(found, total, page) {
    const unread = kind === "loops" ? loopsToRead().filter((loop) => !glanceAt(loop)).length : 0;
    const turn = (label, to) => button(label, () => change({ page: to && to + 1 }), { disabled: to < 0 || to * ROWS >= found.length });
    const range = found.length > ROWS ? `${count(page * ROWS + 1)}–${count(page * ROWS + shown.length)} of ` : "";
    fill(pager,
      muted(total > 0 && `${range}${counted(found.length, noun)}`, found.length < total && `, out of ${count(total)}`,
        !records.isComplete && " Loading…", unread > ROWS && `. Reading the status of ${count(unread)} more…`),
      found.length > ROWS && [turn("Previous", page - 1), turn("Next", page + 1)]);
  }

  function draw() {
    const { all } = records;
    const { found: matching, unknown } = search(all, view.get("q") ?? "", describe);
    const found = sorted(matching.filter(passes), columns(), order());
    const page = Math.max(0, Math.min(parseInt(view.get("page")) || 1, Math.ceil(found.length / ROWS)) - 1);
    [searched, shown] = [matching, found.slice(page * ROWS, (page + 1) * ROWS)];
    const sort = ({ key, isDescending }) => change({ sort: key, descending: isDescending && "1" });
    const nothing = all.length ? `No ${noun} matches.${unknown.length ? ` None has a field named ${unknown.join(" or ")}.` : ""}` : `No ${kind} yet. ${empty}`;
    fill(body, shown.length ? table([ticks.column(shown), ...columns()], shown, order(), sort) : records.isComplete && hint(nothing));
    ticks.element.hidden = !all.length;
    ticks.draw(found);
    drawFilters(all);
    drawPager(found, all.length, page);
  }

  async function refresh() {
    await records.refresh(draw);
    draw();
    if (kind !== "loops") return;
    await refreshGlances(() => shown, draw);
    if (loopsToRead() === searched) await refreshGlances(loopsToRead, draw);
  }

  records.walkAgain();
  draw();
  return { refresh, pause: 2000 };
}
