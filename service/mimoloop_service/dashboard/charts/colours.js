// Colours that can be told apart on a light page and on a dark one.

const PALETTE = ["#2f74dd", "#e07b18", "#2a9d57", "#d1453b", "#9467bd", "#17a2b8", "#b5893a", "#d96bb0"];
export const GREY = "#7d8796";

// Past the palette, hues a golden angle apart. In hex, as a band appends its opacity.
export function colour(index) {
  const level = (phase) => Math.round(140 + 85 * Math.cos(2.39996 * index - (phase * 2 * Math.PI) / 3));
  return PALETTE[index] ?? `#${[0, 1, 2].map((phase) => level(phase).toString(16)).join("")}`;
}
