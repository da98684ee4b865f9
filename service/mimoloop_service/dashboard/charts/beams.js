// Each user's beam pattern, with its eigenvalues or with what names its precoder.

import { card, el, hint, muted, svg } from "../common/dom.js";
import { counted, shortList } from "../common/format.js";

const MOST_SHOWN = 36;
export const FEW_BEAMS = 8; // half a page is wide enough for these

// Jacobi's rotations on [[re, -im], [im, re]], which has each eigenvalue of Q twice.
function eigenvalues({ re, im }) {
  const a = [...re.map((row, i) => [...row, ...im[i].map((v) => -v)]), ...re.map((row, i) => [...im[i], ...row])];
  for (let sweep = 0; sweep < 8; sweep++) {
    for (let p = 0; p < a.length; p++) {
      for (let q = p + 1; q < a.length; q++) {
        if (Math.abs(a[p][q]) < 1e-7) continue;
        const angle = Math.atan((2 * a[p][q]) / (a[p][p] - a[q][q])) / 2;
        const [c, s] = [Math.cos(angle), Math.sin(angle)];
        for (const row of a) [row[p], row[q]] = [c * row[p] + s * row[q], c * row[q] - s * row[p]];
        [a[p], a[q]] = [a[p].map((v, j) => c * v + s * a[q][j]), a[q].map((v, j) => c * v - s * a[p][j])];
      }
    }
  }
  return a.map((row, i) => Math.max(0, row[i])).sort((x, y) => y - x).filter((_, i) => i % 2 === 0);
}

// h Q h^H for h_m = exp(j pi m sin angle): a linear array at half a wavelength.
function power({ re, im }, angle) {
  let total = 0;
  re.forEach((row, m) => row.forEach((real, n) => {
    const phase = Math.PI * (m - n) * Math.sin(angle);
    total += real * Math.cos(phase) - im[m][n] * Math.sin(phase);
  }));
  return total;
}

// The same from a precoder, as the sum over its layers of |h f|^2.
function precoderPower({ re, im }, angle) {
  const sums = re[0].map(() => [0, 0]);
  re.forEach((row, m) => {
    const [c, s] = [Math.cos(Math.PI * m * Math.sin(angle)), Math.sin(Math.PI * m * Math.sin(angle))];
    row.forEach((real, l) => (sums[l] = [sums[l][0] + real * c - im[m][l] * s, sums[l][1] + real * s + im[m][l] * c]));
  });
  return sums.reduce((total, [x, y]) => total + x * x + y * y, 0);
}

const layerPowers = ({ re, im }) => re[0].map((_, l) => re.reduce((total, row, m) => total + row[l] ** 2 + im[m][l] ** 2, 0));
const listed = (values) => shortList(values, 6, " ");

export function choiceText({ layers, tpmi, index, phases, states }) {
  if (phases) return states ? `states ${listed(states)}` : `phases ${listed(phases.map((phase) => phase.toFixed(2)))}`;
  return [layers && counted(layers, "layer"), tpmi != null && `TPMI ${tpmi}`, index != null && `entry ${index}`].filter(Boolean).join(", ");
}

// A cell for each element, in rows, whose hue is its phase.
function phaseMap({ phases, states }) {
  const columns = Math.max(8, Math.ceil(Math.sqrt(phases.length)));
  const cell = (phase, m) => svg("rect",
    { x: m % columns, y: Math.floor(m / columns), width: 0.92, height: 0.92, fill: `hsl(${Math.round(215 + (180 * phase) / Math.PI)} 65% 55%)` },
    svg("title", {}, `element ${m}: ${states ? `state ${states[m]}, ` : ""}${phase.toFixed(2)} rad`));
  return svg("svg", { class: "phases", viewBox: `0 0 ${columns} ${Math.ceil(phases.length / columns)}`, role: "img", "aria-label": "phases" }, phases.map(cell));
}

// Each fills its dial, or a large array's scattered lobes would be too small to see.
function beam(matrix, powerAt) {
  const steps = Math.max(90, 4 * matrix.re.length); // a large array's main lobe is narrow
  const angles = Array.from({ length: steps + 1 }, (_, i) => (i / steps - 0.5) * Math.PI);
  const powers = angles.map((angle) => powerAt(matrix, angle));
  const peak = Math.max(1.5, ...powers);
  const outline = (radius) => angles.map((angle, i) => [Math.sin(angle), -Math.cos(angle)].map((part) => ((50 * part * radius(i)) / peak).toFixed(1))).join(" ");
  return svg("svg", { viewBox: "-52 -52 104 54", role: "img", "aria-label": "beam pattern" },
    svg("polygon", { class: "dial", points: outline(() => peak) }),
    svg("polygon", { class: "beam", points: `0,0 ${outline((i) => powers[i])}` }),
    svg("polyline", { class: "uniform", points: outline(() => 1) }));
}

function tile({ label, note, covariance, precoder, choice }) {
  const powers = precoder ? layerPowers(precoder) : eigenvalues(covariance);
  return el("figure", {}, precoder ? beam(precoder, precoderPower) : beam(covariance, power),
    el("figcaption", {},
      el("div", {}, el("b", {}, label), note && muted(` ${note}`)),
      choice && el("div", {}, choiceText(choice)),
      !choice?.phases && el("div", { className: "muted powers" }, listed(powers.map((value) => value.toFixed(2))))),
    choice?.phases && phaseMap(choice));
}

// users: {label, note?, covariance} each, or {label, note?, precoder, choice}.
export function beams(users) {
  const more = users.length > MOST_SHOWN && ` These are the first ${MOST_SHOWN} of ${users.length}.`;
  const hasPhases = users.some(({ choice }) => choice?.phases);
  const title = users.every(({ choice }) => choice?.phases) ? "Beams and phases" : users[0].precoder ? "Beams, and the power of each layer" : "Beams and eigenvalues";
  return card(title, el("div", { className: "grid" }, users.slice(0, MOST_SHOWN).map(tile)),
    hint("The estimate's power by direction, were the antennas half a wavelength apart in a line; the dotted arc is uniform.",
      hasPhases && " Each square is an element, and its colour is its phase.", more));
}
