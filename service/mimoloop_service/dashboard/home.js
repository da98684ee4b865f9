// Loops, jobs and comparisons, newest first.

import * as api from "./api.js";
import { ago, badge, card, count, el, fill, link, muted, networkText, number, percent, table } from "./dom.js";
import { lastContact, loopStatus } from "./loop.js";

const PAGE = 10;
const bar = (value) => el("progress", { value });

const KINDS = {
  loops: {
    title: "Loops",
    empty: "No loops yet. A radio starts one with POST /v1/loops.",
    headings: ["loop", "status", "gain", "radios", "frame", "last contact"],
    async row({ id }) {
      const loop = await api.get(`v1/loops/${id}`);
      const frame = Math.max(...loop.radios.map((radio) => radio.seq));
      return [link(`#/loops/${id}`, loop.name ?? loop.algorithm.name), badge(loopStatus(loop)),
        percent(loop.gain.relative), count(loop.radios.length), count(frame), ago(lastContact(loop))];
    },
  },
  jobs: {
    title: "Jobs",
    empty: "No jobs yet. Start one with New job.",
    headings: ["job", "status", "progress", "network", "sum rate", "created"],
    row: async (job) => [link(`#/jobs/${job.id}`, job.name ?? job.plan.algorithm.name), badge(job.status),
      bar(job.progress), networkText(job.network), number(job.sum_rate), ago(job.created_at)],
  },
  comparisons: {
    title: "Comparisons",
    empty: "No comparisons yet. Tick several algorithms in a new job.",
    headings: ["comparison", "status", "progress", "network", "seeds", "created"],
    row: async (item) => [
      link(`#/comparisons/${item.id}`, item.name ?? item.plan.algorithms.map(({ name }) => name).join(", ")),
      badge(item.status), bar(item.progress), networkText(item.network), count(item.plan.repeats), ago(item.created_at)],
  },
};

function listing(kind, { title, empty, headings, row }) {
  const body = el("div");
  const cursors = [];

  async function refresh() {
    const page = await api.get(`v1/${kind}?limit=${PAGE}${cursors.length ? `&cursor=${cursors.at(-1)}` : ""}`);
    const rows = (await Promise.allSettled(page.items.map(row))).flatMap(({ value }) => (value ? [value] : []));
    const turn = (label, change) => el("button", { onclick: () => (change(), dispatchEvent(new Event("refresh"))) }, label);
    body.dataset.next = page.next_cursor;
    fill(body, rows.length ? table(headings, rows, "listing") : muted(empty), el("div", { className: "row" },
      cursors.length > 0 && turn("Newer", () => cursors.pop()),
      page.next_cursor && turn("Older", () => cursors.push(body.dataset.next))));
  }

  return { element: card(title, body), refresh };
}

export function homePage(main) {
  const listings = Object.entries(KINDS).map(([kind, settings]) => listing(kind, settings));
  main.append(...listings.map(({ element }) => element));
  return () => Promise.all(listings.map(({ refresh }) => refresh()));
}
