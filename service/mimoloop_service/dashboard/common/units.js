// Simulated rates arrive in nats, and are shown in the unit that the user chose.

import { number } from "./format.js";

export const unit = () => (localStorage.getItem("unit") === "bits" ? "bits" : "nats");
export const setUnit = (chosen) => localStorage.setItem("unit", chosen);

export function inUnit(nats) {
  const factor = unit() === "bits" ? Math.LOG2E : 1;
  const convert = (value) => (value == null ? null : factor * value);
  return Array.isArray(nats) ? nats.map(convert) : convert(nats);
}

export const rate = (nats, digits) => number(digits ? Number(inUnit(nats).toPrecision(digits)) : inUnit(nats));
