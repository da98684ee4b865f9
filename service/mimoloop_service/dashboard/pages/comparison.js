// One comparison: its algorithms, ranked.

import { colour } from "../charts/colours.js";
import { swatch } from "../charts/legend.js";
import { card, el, fill, hint, link, notice } from "../common/dom.js";
import { count } from "../common/format.js";
import { numeric, sortableTable } from "../common/table.js";
import { rate, unit } from "../common/units.js";
import { convergence } from "../runs/convergence.js";
import { bestLabel, entryCurves, isGame, quantityName } from "../runs/curves.js";
import { follower } from "../runs/following.js";
import { FRAMES_TO_90, FRAMES_TO_99, measureColumn, TRANSMITTED_GAP } from "../runs/measures.js";
import { requestCard } from "../runs/requests.js";
import { heading } from "./heading.js";

// Each once, after the labels of the algorithms that gave it.
function warnings(entries) {
  const labels = (text) => entries.filter((entry) => entry.warnings.includes(text)).map(({ label }) => label);
  const texts = new Set(entries.flatMap((entry) => entry.warnings));
  return [...texts].map((text) => notice("warn", `${labels(text).join(", ")}: ${text}`));
}

// The result lacks the algorithms that have no finished run yet, so each entry is found in the plan.
function entriesOf({ plan, jobs }, standings) {
  const keyOf = (algorithm) => JSON.stringify(Object.entries(algorithm).filter(([, value]) => value != null).sort());
  const keys = plan.algorithms.map(keyOf);
  let place = -1;
  return standings.algorithms.map((entry) => {
    place = Math.max(place + 1, keys.indexOf(keyOf(entry.algorithm), place + 1));
    return { ...entry, colour: colour(place), job: jobs[place][0] };
  });
}

function columnsOf(standings) {
  const name = (entry) => [swatch(entry), Object.assign(link(`#/jobs/${entry.job}`, entry.label), { title: "Open its first run" })];
  return [
    { title: "rank", value: (entry) => entry.rank, cell: (entry) => el("b", {}, entry.rank), className: "narrow" },
    { title: "algorithm", value: (entry) => entry.label, cell: name, className: "unbroken" },
    ...(isGame(standings) ? [numeric("cells would gain", (entry) => entry.median_equilibrium_gap, rate)]
      : [FRAMES_TO_90, FRAMES_TO_99, TRANSMITTED_GAP].map((measure) => measureColumn(measure))),
    standings.objective && numeric(quantityName(standings), (entry) => entry.median_objective_value, rate),
    numeric(`sum rate, ${unit()}`, (entry) => entry.median_sum_rate, rate, { help: "Of the last estimate." }),
    numeric("runs", (entry) => entry.sum_rates.length, count),
    standings.algorithms.some((entry) => entry.ignored.length) && { title: "not affected by", value: (entry) => entry.ignored.join(", ") || null },
  ].filter(Boolean);
}

export function comparisonPage(main, id) {
  const [head, charts, ranks] = [heading("comparisons", id), convergence({ isSeveral: true }), sortableTable({ key: "rank" })];
  const [alerts, notes, request] = [el("div"), el("div"), el("div")];
  const ranking = Object.assign(card("Ranking", ranks.element, notes), { hidden: true });
  const follow = follower("comparisons", id);
  main.append(head.element, alerts, ranking, charts.element, request);

  async function refresh() {
    const { record, result, isNew } = await follow();
    head.drawRun(record, ["csv", "json"]);
    fill(request, requestCard(record));
    if (!isNew || !result.algorithms.length) return;
    const entries = entriesOf(record, result);
    ranking.hidden = false;
    ranks.draw(columnsOf(result), entries);
    fill(alerts, warnings(entries));
    fill(notes,
      hint(result.reference ? "The channels move, so they are ranked by the mean gap. " : "Ranked by the frames to 99% of the gain, then to 90%, then by the last rate. ",
        "Figures are medians of the runs. ",
        `Uniform gives a sum rate of ${rate(result.uniform_rate)}, and the ${bestLabel(result)} ${rate(result.optimal_rate)}.`),
      result.notes.map((text) => hint(text)));
    charts.draw(entries.map((entry) => ({ ...entryCurves(entry, result), label: entry.label, colour: entry.colour })), result);
  }

  return { refresh };
}
