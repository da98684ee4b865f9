// A loop's radios: what names each one's best precoder so far, and what it was last told to send.

import { choiceText } from "../charts/beams.js";
import { card, el, hint } from "../common/dom.js";
import { ago, count, valueText } from "../common/format.js";
import { numeric, table } from "../common/table.js";

const MOST_ROWS = 200;

function phasesCell({ choice }) {
  if (!choice?.phases) return null;
  const all = choice.states ?? choice.phases.map((phase) => phase.toFixed(2));
  return all.length <= 6 ? choiceText(choice) : el("details", {}, el("summary", {}, choiceText(choice)), el("code", {}, all.join(" ")));
}

// `assignments` are needed only with a precoding.
export function radiosCard(loop, assignments = []) {
  const radios = loop.radios.slice(0, MOST_ROWS);
  const onAir = new Map(assignments.map((assignment) => [assignment.radio, assignment]));
  const ifAny = (field, column) => radios.some(({ choice }) => choice?.[field] != null) && column;
  const chosen = (title, field) => ifAny(field, { title, value: ({ choice }) => choice?.[field] });
  const columns = [
    { title: "radio", value: ({ radio }) => radio },
    { title: "antennas", value: ({ radio }) => loop.antennas[radio] },
    Array.isArray(loop.precoding) && { title: "precoding", value: ({ radio }) => valueText(loop.precoding[radio]), isMinor: true },
    chosen("layers", "layers"), chosen("TPMI", "tpmi"), chosen("entry", "index"),
    ifAny("phases", { title: "phases", cell: phasesCell }),
    loop.precoding && { title: "on the air", value: ({ radio }) => onAir.has(radio) ? choiceText(onAir.get(radio)) : null, isMinor: true },
    numeric("frame", ({ seq }) => seq, count),
    { title: "last contact", value: ({ last_contact }) => ago(last_contact), isNumeric: true, isMinor: true },
  ];
  return card("Radios", table(columns.filter(Boolean), radios),
    loop.precoding && hint("The choices are the best found so far. What is on the air may be a trial of another."),
    loop.radios.length > MOST_ROWS && hint(`These are the first ${MOST_ROWS} of ${count(loop.radios.length)}.`));
}
