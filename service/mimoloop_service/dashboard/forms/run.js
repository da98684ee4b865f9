// The form of a job. With several algorithms it starts a comparison, and with varied fields or draws a sweep.

import * as api from "../common/api.js";
import { el, hint, muted, notice } from "../common/dom.js";
import { counted } from "../common/format.js";
import { cloneOf } from "./clones.js";
import { fields, furtherFields, grid, group, variant } from "./fields.js";
import { folded, form, formPage, revealFilled, section, startPicker } from "./form.js";
import { networkPart } from "./network.js";
import { algorithmRows, variedRows } from "./rows.js";
import { propertiesOf } from "./schema.js";

const NETWORK = { model: "rayleigh", users: 8, rx_antennas: 6, tx_antennas: 3, seed: 1 };
const named = (...names) => names.map((name) => ({ name }));
const EXAMPLES = {
  jobs: { network: NETWORK, algorithms: named("mxl0+"), iterations: 10000 },
  comparisons: { network: NETWORK, algorithms: named("mxl0+", "adaptive", "iwf"), iterations: 5000, repeats: 5 },
  sweeps: { network: NETWORK, algorithms: named("mxl0+", "adaptive"), iterations: 2000, vary: { "network.snr_db": [-10, -5, 0, 5, 10] }, draws: 10 },
};
const BAYES_FRAMES = 300; // it needs few, and each costs far more

const RUN = ["iterations", "repeats", "seed", "name"];
const MORE_OF_A_RUN = ["feedback", "report_delay", "trace_points"];
const CONDITIONS = ["rate_noise", "delay", "lost", "outage", "rate_step", "smoothing"];
const PLACED_APART = ["network", "algorithm", "receiver", "precoding", "objective", "subbands", "fading", "start", "direction"];
const NOT_VARIED = ["seed", "repeats", "name", "trace_points"];

// The parts that stand for a request's fields of the same names, and the sections that show them.
function planParts(properties) {
  const some = (names) => fields("", properties, names);
  const others = Object.keys(properties).filter((name) => ![RUN, MORE_OF_A_RUN, CONDITIONS, PLACED_APART].flat().includes(name));
  const [run, moreOfRun, conditions, moreConditions, subbands] = [RUN, MORE_OF_A_RUN, CONDITIONS, others, ["subbands"]].map(some);
  const receiver = variant("receiver", properties.receiver, "kind", { none: "default: sic" });
  const precoding = variant("precoding", properties.precoding, "kind", { none: "any covariance" });
  const objective = variant("objective", properties.objective, "kind", { none: "the sum rate" });
  const fading = variant("fading", properties.fading, "model", { none: "default" });
  const start = startPicker();
  return {
    plan: group({ ...conditions.parts, ...moreConditions.parts, fading, receiver, precoding, objective, ...subbands.parts, ...run.parts, ...moreOfRun.parts, start }),
    link: section("Link and objective", grid(receiver), grid(precoding), grid(objective), grid(subbands)),
    conditions: section("Conditions", grid(conditions), hint("Noise and steps are shares of the uniform rate; lost reports and outages are shares of the frames."), grid(fading), folded("More conditions", grid(moreConditions))),
    run: [grid(run, start), grid(moreOfRun)],
  };
}

function runForm(title, request, losses, isClone) {
  const properties = propertiesOf("NewJob");
  const { plan, link, conditions, run } = planParts(properties);
  const [network, algorithms, draws] = [networkPart(properties.network), algorithmRows(properties.algorithm), fields("", propertiesOf("NewSweep"), ["draws"])];
  const varied = variedRows(() => [...network.variables(), ...plan.variables().filter((name) => !NOT_VARIED.includes(name)), ...algorithms.variables()]);
  const further = furtherFields();
  const [start, size] = [el("button", { className: "primary" }), muted()];
  const kindOf = (count, vary, draws) => (Object.keys(vary).length || (draws ?? 1) !== 1 ? "sweeps" : count > 1 ? "comparisons" : "jobs");

  async function submit() {
    const given = { algorithms: algorithms.get(), ...plan.get(), vary: varied.get(), ...draws.get(), ...further.get() };
    const { algorithms: list, vary, draws: drawn, ...common } = given;
    const kind = kindOf(list?.length, vary ?? {}, drawn);
    const body = { jobs: { algorithm: list?.[0], ...common }, comparisons: { algorithms: list, ...common }, sweeps: given }[kind];
    if (kind !== "jobs" && body.start) throw new Error("start: is only for a job, of one algorithm and with nothing varied");
    return `#/${kind}/${(await api.post(`v1/${kind}`, { ...body, network: body.network ?? (await network.get()) })).id}`;
  }

  // Says what the button will start. A field that is half typed leaves the count out.
  function announce() {
    const ifReadable = (read) => { try { return read(); } catch { return NaN; } };
    const [amount, drawn] = [algorithms.parts().length, ifReadable(() => draws.get().draws ?? 1)];
    const runs = amount * drawn * ifReadable(() => varied.parts().reduce((total, part) => total * part.values().length, plan.parts.repeats.get() ?? 1));
    start.textContent = `Start the ${kindOf(amount, varied.parts(), drawn).slice(0, -1)}`;
    size.textContent = runs > 1 ? counted(runs, "run") : "";
  }

  // As in the API, a precoding makes bayes the default, as long as the example's algorithm stands.
  function suggestBayes() {
    const isExample = (part, value) => JSON.stringify(part.get()) === JSON.stringify(value);
    if (isClone || !plan.parts.precoding.select.value || !isExample(algorithms, EXAMPLES.jobs.algorithms)) return;
    algorithms.set(named("bayes"));
    if (isExample(plan.parts.iterations, EXAMPLES.jobs.iterations)) plan.parts.iterations.set(BAYES_FRAMES);
  }

  const element = form(title, [
    losses.map((text) => notice("warn", text)),
    section("Network", network.elements),
    section("Algorithms", algorithms.elements, muted(" Several make a comparison.")),
    el("div", { className: "pair" }, link, conditions),
    section("Sweep", varied.elements, muted(" Every combination is run on each draw."), grid(draws)),
    section("Run", run[0], folded("More about the run", run[1], further.elements)),
  ], start, submit, size);
  network.set(request.network);
  algorithms.set(request.algorithms);
  [plan, draws].forEach((part) => part.set(request));
  varied.set(request.vary);
  revealFilled(element);
  announce();
  plan.parts.precoding.select.addEventListener("change", suggestBayes);
  element.addEventListener("input", announce);
  element.addEventListener("change", () => (varied.offer(), announce()));
  return element;
}

// ?clone=ID fills it from a record of that kind, and ?start=ID begins at that job's result.
export function runFormPage(main, kind, query) {
  return formPage(main, async () => {
    const [id, start] = ["clone", "start"].map((name) => query.get(name)?.match(/^\w+$/)?.[0]);
    const [request, losses] = id ? await cloneOf(kind, id) : [EXAMPLES[kind], []];
    return runForm(`${id ? "Clone of a" : "New"} ${kind.slice(0, -1)}`, start ? { ...request, start: { job: start } } : request, losses, Boolean(id));
  });
}
