// The heading of a record's page, with its buttons.

import * as api from "../common/api.js";
import { badge, button, el, fill, linkButton, muted, notice, refreshNow, row } from "../common/dom.js";
import { percent } from "../common/format.js";
import { isOver, networkText, settingText, titleOf } from "../runs/requests.js";

export function heading(kind, id) {
  const path = `v1/${kind}/${id}`;
  const [bar, outcome, state] = [el("div", { className: "row title" }), el("div", { role: "alert" }), el("div")];

  const action = (label, act, properties) => button(label, async () => {
    fill(outcome);
    await Promise.resolve().then(act).catch((error) => fill(outcome, notice("bad", error.message)));
    refreshNow();
  }, properties);

  const verb = (label, route) => action(label, () => api.post(`${path}/${route}`));
  const download = (label, route, suffix) => action(label, () => api.download(path + route, `${kind.slice(0, -1)}-${id}.${suffix}`));

  async function remove(title) {
    if (!confirm(`Delete “${title}” for good?`)) return;
    await api.remove(path);
    location.hash = `#/${kind}`;
  }

  function draw(title, status, buttons, downloads) {
    document.title = title;
    fill(bar, el("h1", {}, title, " ", badge(status)), row(
      downloads.length > 0 && el("span", { className: "switcher", role: "group", ariaLabel: "download" }, downloads),
      linkButton(`#/${kind}/new?clone=${id}`, "Clone"), buttons, action("Delete", () => remove(title), { className: "danger" })));
  }

  // For a job, a comparison or a sweep. `formats` are those in which its result can be had.
  function drawRun(record, formats, { buttons = [], progressText = percent(record.progress) } = {}) {
    const downloads = formats.map((format) => download(`↓ ${format}`, `/result?partial=true&format=${format}`, format));
    draw(titleOf(record), record.status, [buttons, !isOver(record) && verb("Cancel", "cancel")], downloads);
    fill(state, el("p", { className: "subtitle muted" }, [networkText(record), settingText(record)].filter(Boolean).join("; ")),
      record.error && notice("bad", record.error),
      !isOver(record) && el("div", { className: "row progress" }, el("progress", { value: record.progress }),
        muted(record.status === "queued" ? "Waiting for a free worker." : progressText)));
  }

  return { element: el("div", {}, bar, outcome, state), action, verb, download, draw, drawRun };
}
