// One live loop.

import { beams, FEW_BEAMS } from "../charts/beams.js";
import * as api from "../common/api.js";
import { card, definitions, el, figures, fill, hint, notice } from "../common/dom.js";
import { ago, count, dateTime, fieldText, number, percent, valueText } from "../common/format.js";
import { ownRatesChart } from "../loops/own-rates.js";
import { radiosCard } from "../loops/radios.js";
import { lastContact, lastSeq, loopStatus, loopTitle } from "../loops/status.js";
import { timelineChart } from "../loops/timeline.js";
import { tokens } from "../loops/tokens.js";
import { heading } from "./heading.js";

function summaryOf(loop) {
  const { relative, uncertainty, estimate_rate, uniform_rate, method } = loop.gain;
  return card(null,
    figures([
      ["gain over uniform", [percent(relative), uncertainty != null && el("small", {}, ` ± ${percent(uncertainty)}`)]],
      [`estimate, ${loop.rate_unit}`, number(estimate_rate), "The rate of the best precoders so far, without probing."],
      ["uniform", number(uniform_rate)],
      ["frames", count(lastSeq(loop))],
      ["frames late", number(loop.report_delay), "By how many frames the reports lag, as told or as found."],
      ["last contact", ago(lastContact(loop))],
    ]),
    hint(lastContact(loop) ? `Gain: ${method}.` : "No radio has reported yet. The chart begins with the first report."));
}

function settingsOf(loop) {
  const others = ["bandwidth_hz", "power_control", "circuit_power"].filter((name) => loop[name]).map((name) => fieldText([name, loop[name]]));
  return card("Settings", definitions([
    ["algorithm", valueText(loop.algorithm)],
    ["precoding", loop.precoding ? valueText(loop.precoding) : "any covariance"],
    ["reports", [`${loop.feedback} feedback, in ${loop.rate_unit}`, loop.utility === "fair" && "fair utility", ...others].filter(Boolean).join(", ")],
    ["seed", String(loop.seed)],
    ["created", dateTime(loop.created_at)],
    ["id", loop.id],
  ]));
}

export function loopPage(main, id) {
  const path = `v1/loops/${id}`;
  const [head, timeline, ownRates, summary, radios] = [heading("loops", id), timelineChart(id), ownRatesChart(id), el("div"), el("div")];
  const access = tokens(id, head.action);
  main.append(head.element, access.created, summary, timeline.element, ownRates.element, radios, access.listed);

  async function refresh() {
    const loop = await api.get(path);
    const [assignments] = await Promise.all([loop.precoding && api.get(`${path}/radios`), timeline.refresh(loop), ownRates.refresh(loop), access.refresh(loop)]);
    head.draw(loopTitle(loop), loopStatus(loop),
      [head.action("New token", () => access.create(loop), { title: "With a snippet to paste" }), loop.held ? head.verb("Resume", "resume") : head.verb("Hold", "hold")],
      [head.download("↓ csv", "/history", "csv")]);
    fill(summary, loop.warnings.map((text) => notice("warn", text)), summaryOf(loop));
    const estimates = loop.radios.map(({ radio, estimate, precoder, choice }) => ({ label: `radio ${radio}`, covariance: estimate, precoder, choice }));
    fill(radios, el("div", { className: estimates.length <= FEW_BEAMS ? "pair" : "" }, radiosCard(loop, assignments?.radios), beams(estimates)), settingsOf(loop));
  }

  return { refresh };
}
