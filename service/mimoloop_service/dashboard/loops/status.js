// How loops are doing. Their list lacks that, so it is asked for loop by loop, and sparingly.

import * as api from "../common/api.js";

const LIVE_MILLISECONDS = 10000;
const AT_ONCE = 5;
const LIVE_URGENCY = 5; // a live loop is read this many times as often as an idle one

export const loopTitle = (loop) => loop.name ?? loop.algorithm.name;
export const lastContact = (loop) => loop.radios.map((radio) => radio.last_contact).filter(Boolean).sort().at(-1);
export const lastSeq = (loop) => Math.max(0, ...loop.radios.map((radio) => radio.seq));
export const presentAntennas = (loop) => loop.antennas.filter((_, k) => !loop.left.includes(k));

export function loopStatus(loop) {
  if (loop.held) return "held";
  if (loop.warnings.some((text) => text.includes("paused"))) return "paused";
  return api.now() - Date.parse(lastContact(loop)) < LIVE_MILLISECONDS ? "live" : "idle";
}

const glances = new Map(); // by id: {status, gain, frame, contact, readAt}
export const glanceAt = (loop) => glances.get(loop.id);

async function read({ id }) {
  const loop = await api.get(`v1/loops/${id}`).catch((error) => (error.status === 409 ? null : api.nullIfGone(error)));
  const glance = loop && { status: loopStatus(loop), gain: loop.gain.relative, frame: lastSeq(loop), contact: lastContact(loop) };
  glances.set(id, { ...glance, readAt: Date.now() });
}

// Reads each of `wanted()` that was never read; if there is none, the few that are most out of date.
export async function refreshGlances(wanted, onread) {
  const unread = () => wanted().filter((loop) => !glanceAt(loop)).slice(0, AT_ONCE);
  const staleness = (loop) => (Date.now() - glanceAt(loop).readAt) * (glanceAt(loop).status === "live" ? LIVE_URGENCY : 1);
  let next = unread().length ? unread() : wanted().toSorted((a, b) => staleness(b) - staleness(a)).slice(0, AT_ONCE);
  for (; next.length; next = unread()) {
    await Promise.all(next.map(read));
    onread();
  }
}
