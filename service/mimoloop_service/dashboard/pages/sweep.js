// One sweep: its plot, and the table behind it.

import { card, el, fill, hint, muted, notice } from "../common/dom.js";
import { count, valueText } from "../common/format.js";
import { numeric, sortableTable } from "../common/table.js";
import { rate, unit } from "../common/units.js";
import { bestLabel, isGame, quantityName } from "../runs/curves.js";
import { follower } from "../runs/following.js";
import { FRAMES_TO_90, FRAMES_TO_99, measureColumn, TRANSMITTED_GAP } from "../runs/measures.js";
import { requestCard } from "../runs/requests.js";
import { sweepChart, variedTitle } from "../runs/sweep-chart.js";
import { heading } from "./heading.js";

const MOST_ROWS = 500;

function columnsOf(result) {
  const varied = (name) => ({ title: variedTitle(name), key: name, value: (row) => (typeof row[name] === "number" ? row[name] : valueText(row[name])) });
  const rates = (title, field) => numeric(title, (row) => row[field], rate, { key: field });
  const mean = (title, field) => ({
    ...rates(title, field), help: "The mean of the last estimates, and its 95% confidence interval.",
    cell: (row) => [rate(row[field]), row[`${field}_ci95`] != null && muted(` ± ${rate(row[`${field}_ci95`], 2)}`)],
  });
  const end = result.objective ? "objective" : "rate";
  return [
    ...result.varied.map(varied),
    { title: "algorithm", value: (row) => row.algorithm, className: "unbroken" },
    mean(`sum rate, ${unit()}`, "sum_rate"),
    ...(result.objective ? [mean(quantityName(result), "objective_value")] : []),
    rates("uniform", `uniform_${end}`), rates(bestLabel(result), `optimal_${end}`),
    ...(isGame(result) ? [rates("cells would gain", "equilibrium_gap")] : [FRAMES_TO_90, FRAMES_TO_99, TRANSMITTED_GAP].map((measure) => measureColumn(measure))),
    numeric("runs", (row) => row.runs, count),
  ];
}

export function sweepPage(main, id) {
  const [head, plot, summary] = [heading("sweeps", id), sweepChart(), sortableTable({}, MOST_ROWS)];
  const [alerts, notes, request] = [el("div"), el("div"), el("div")];
  const means = Object.assign(card("Means over the draws", summary.element, notes), { hidden: true });
  const follow = follower("sweeps", id);
  main.append(head.element, plot.element, alerts, means, request);

  async function refresh() {
    const { record, result, isNew } = await follow();
    head.drawRun(record, ["csv", "json", "mat"], { progressText: `${count(record.runs_done)} of ${count(record.runs)} runs` });
    fill(request, requestCard(record));
    if (!isNew || !result.summary.length) return;
    means.hidden = false;
    plot.draw(result.summary, result.varied, result);
    summary.draw(columnsOf(result), result.summary);
    fill(alerts, result.warnings.map((text) => notice("warn", text)));
    fill(notes, result.notes.map((text) => hint(text)),
      result.summary.length > MOST_ROWS && hint(`These are the first ${MOST_ROWS} of ${count(result.summary.length)} rows.`),
      hint("Frames are medians. The csv has a row for each run, in nats."));
  }

  return { refresh };
}
