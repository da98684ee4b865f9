// One job.

import { beams, FEW_BEAMS } from "../charts/beams.js";
import { card, el, figures, fill, hint, link, linkButton, notice } from "../common/dom.js";
import { count, number, percent } from "../common/format.js";
import { rate, unit } from "../common/units.js";
import { convergence } from "../runs/convergence.js";
import { bestLabel, isGame, jobCurves, quantityName } from "../runs/curves.js";
import { follower } from "../runs/following.js";
import { ESTIMATE_GAP, FRAMES_TO_90, FRAMES_TO_99, TRANSMITTED_GAP } from "../runs/measures.js";
import { requestCard } from "../runs/requests.js";
import { heading } from "./heading.js";

function summaryOf(job, result) {
  const measures = isGame(result) ? [] : [ESTIMATE_GAP, TRANSMITTED_GAP, FRAMES_TO_90, FRAMES_TO_99];
  const scale = result.objective
    ? [[quantityName(result), rate(result.objective_value)], ["at uniform", rate(result.uniform_objective)], ["its optimum", rate(result.optimal_objective)]]
    : [["uniform", rate(result.uniform_rate)], [bestLabel(result), rate(result.optimal_rate)]];
  return card(null,
    figures([
      [`sum rate, ${unit()}`, rate(result.sum_rate), "Of the last estimate, per channel use."],
      result.sum_rate_bit_per_s != null && ["Mbit/s", number(result.sum_rate_bit_per_s / 1e6)],
      ...scale,
      isGame(result) && ["cells would gain", rate(result.equilibrium_gap), "By their best responses, added up."],
      ...measures.map(({ field, title, format, help }) => result[field] !== undefined && [title, format(result[field], result), help]),
      job.status !== "finished" && ["frames done", count(job.iteration)],
    ]),
    result.runs && hint(`These figures are the first run's. The median sum rate of ${result.runs.seeds.length} runs is ${rate(result.runs.median_sum_rate)}.`));
}

const usersOf = (result) => result.user_rates.map((own, k) => (
  { label: `user ${k}`, note: `${rate(own, 3)} ${unit()}`, covariance: result.covariances[k], precoder: result.precoders?.[k], choice: result.choices?.[k] }));

export function jobPage(main, id) {
  const [head, charts, summary, request, users] = [heading("jobs", id), convergence(), el("div"), el("div", { className: "contents" }), el("div", { className: "contents" })];
  const follow = follower("jobs", id);
  const details = el("div", {}, request, users);
  main.append(head.element, summary, charts.element, details);

  async function refresh() {
    const { record: job, result, isNew } = await follow();
    head.drawRun(job, result ? ["json", "csv", "npz", "mat"] : [], {
      buttons: job.status === "finished" && linkButton(`#/jobs/new?clone=${id}&start=${id}`, "Warm start"),
      progressText: `${percent(job.progress)}${job.plan.repeats > 1 ? `, in run ${job.run + 1} of ${job.plan.repeats}` : ""}`,
    });
    details.className = result && job.network.tx_antennas.length <= FEW_BEAMS ? "pair" : "";
    fill(request, requestCard(job, ["part of", job.comparison && link(`#/comparisons/${job.comparison}`, "a comparison")]));
    if (!isNew) return;
    fill(summary, result.warnings.map((text) => notice("warn", text)), summaryOf(job, result));
    charts.draw([jobCurves(result, job.plan)], result);
    fill(users, beams(usersOf(result)));
  }

  return { refresh };
}
