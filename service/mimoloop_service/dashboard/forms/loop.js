// The form of a loop.

import * as api from "../common/api.js";
import { el, hint, muted } from "../common/dom.js";
import { presentAntennas } from "../loops/status.js";
import { requestToken } from "../loops/tokens.js";
import { fields, furtherFields, grid, group, variant } from "./fields.js";
import { folded, form, formPage, revealFilled, section, startPicker } from "./form.js";
import { propertiesOf } from "./schema.js";

const EXAMPLE = { antennas: [2, 2], algorithm: { name: "bayes" } };
const NEED_THE_CHANNELS = ["iwf", "swf", "wmmse"];
const RADIOS = ["name", "antennas"];
const REPORTS = ["feedback", "rate_unit", "report_delay"];
const PLACED_APART = ["algorithm", "precoding", "start"];

function loopForm(title, request) {
  const properties = propertiesOf("NewLoop");
  const others = Object.keys(properties).filter((name) => ![RADIOS, REPORTS, PLACED_APART].flat().includes(name));
  const [radios, reports, more] = [RADIOS, REPORTS, others].map((names) => fields("", properties, names));
  const precoding = variant("precoding", properties.precoding, "kind", { none: "any covariance" });
  const algorithm = variant("algorithm", properties.algorithm, "name", { without: NEED_THE_CHANNELS });
  const [start, further] = [startPicker(), furtherFields()];
  const all = group({ ...radios.parts, ...reports.parts, ...more.parts, precoding, algorithm, start });

  async function submit() {
    const { id } = await api.post("v1/loops", { ...all.get(), ...further.get() });
    requestToken(id);
    return `#/loops/${id}`;
  }

  const element = form(title, [
    section("Radios", grid(radios), hint("2, 4 is two radios, one of 2 antennas and one of 4."), grid(precoding)),
    section("Reports", grid(reports), hint("Feedback is the receiver's sum rate, each radio's own rate, or a gradient. Choose dB for a received power or an SNR.")),
    section("Learner", grid(algorithm), grid(start), folded("More settings", grid(more), further.elements)),
  ], el("button", { className: "primary" }, "Create the loop"), submit, muted("You then get its token, and a snippet to paste."));
  all.set(request);
  revealFilled(element);
  return element;
}

// With the radios that it has now. Its delay may only have been found, so the clone finds its own.
async function cloneOf(id) {
  const { report_delay, ...loop } = await api.get(`v1/loops/${id}`);
  const precoding = Array.isArray(loop.precoding) ? loop.precoding.filter((_, k) => !loop.left.includes(k)) : loop.precoding;
  return { ...loop, antennas: presentAntennas(loop), precoding, name: loop.name && `${loop.name.slice(0, 190)} (copy)` };
}

export function loopFormPage(main, query) {
  const id = query.get("clone")?.match(/^\w+$/)?.[0];
  return formPage(main, async () => (id ? loopForm("Clone of a loop", await cloneOf(id)) : loopForm("New loop", EXAMPLE)));
}
