// What the list of each kind of record shows, and what it can be searched and filtered by.

import { badge, el, link, muted } from "../common/dom.js";
import { ago, count, counted, dateTime, gap, percent, shortList, valueText } from "../common/format.js";
import { numeric } from "../common/table.js";
import { inUnit, rate, unit } from "../common/units.js";
import { glanceAt, loopTitle, presentAntennas } from "../loops/status.js";
import { ESTIMATE_GAP } from "../runs/measures.js";
import { algorithmNames, algorithmsText, fieldsOf, flattened, networkDetails, networkOutline, networkText, settingText, sourceOf, titleOf, varyText } from "../runs/requests.js";

const MINOR = { isMinor: true };
const twoLines = (first, second) => [el("div", {}, first), second && el("div", { className: "second" }, second)];
const timeCell = (time) => el("span", { title: time ? dateTime(time) : "" }, ago(time));

// A job's record has the sum rates alone, which give the gap only where they are what was maximised.
function gapOf({ sum_rate, uniform_rate, optimal_rate, plan, network }) {
  const hasGap = sum_rate != null && optimal_rate > 1.01 * uniform_rate && !plan.objective && !network.cells;
  return hasGap ? (optimal_rate - sum_rate) / (optimal_rate - uniform_rate) : null;
}

const CREATED = { title: "created", value: (record) => Date.parse(record.created_at), cell: (record) => timeCell(record.created_at), isNumeric: true, ...MINOR };
const FRAMES = numeric("frames", (record) => record.plan.iterations, count, MINOR);

const runColumns = (kind) => [
  { title: "name", value: titleOf, className: "name", cell: (record) => twoLines(link(`#/${kind}/${record.id}`, titleOf(record)), algorithmsText(record) !== titleOf(record) && algorithmsText(record)) },
  { title: "status", value: (record) => record.status, cell: (record) => [badge(record.status), record.status === "running" && el("progress", { value: record.progress })] },
  { title: "network", value: networkText, cell: (record) => twoLines(networkOutline(record), networkDetails(record)), className: "network", ...MINOR },
  { title: "link and conditions", key: "conditions", value: (record) => settingText(record) || null, className: "small", ...MINOR },
];

// Descriptions are kept, as a search reads every record at each keystroke.
const descriptions = new WeakMap();

function describeRun(record) {
  if (!descriptions.has(record)) {
    const words = [record.id, record.name, record.status, algorithmsText(record), networkText(record), settingText(record), varyText(record.request)];
    const fields = { ...flattened(record.plan), ...fieldsOf(record), name: record.name, status: record.status, algorithm: algorithmNames(record), frames: record.plan.iterations };
    descriptions.set(record, { text: words.join(" ").toLowerCase(), fields: { ...fields, ...flattened(record.request.vary ?? {}), gap: gapOf(record) } });
  }
  const description = descriptions.get(record);
  description.fields.sum_rate = inUnit(record.sum_rate);
  return description;
}

const RUNS = {
  describe: describeRun,
  example: "rayleigh snr_db>=10 -cancelled",
  filters: { status: (record) => [record.status], algorithm: algorithmNames, network: (record) => [sourceOf(record)] },
};

const precodingKinds = (loop) => [...new Set([loop.precoding ?? []].flat().map(({ kind }) => kind))];
const radiosText = (loop) => `${counted(presentAntennas(loop).length, "radio")}, ${shortList([...new Set(presentAntennas(loop))].sort((a, b) => a - b), 4, "/")} tx`;
const fromGlance = (column) => ({ ...column, needsGlance: true });

export const KINDS = {
  jobs: {
    ...RUNS,
    noun: "job",
    empty: "A job simulates one algorithm on one network.",
    columns: () => [...runColumns("jobs"), FRAMES,
      numeric(`sum rate, ${unit()}`, (job) => job.sum_rate, rate, { key: "rate", cell: (job) => twoLines(rate(job.sum_rate), job.plan.repeats > 1 && `run ${job.run + 1} of ${job.plan.repeats}`) }),
      numeric(ESTIMATE_GAP.title, gapOf, gap, { key: "gap", help: ESTIMATE_GAP.help, ...MINOR }), CREATED],
  },
  comparisons: {
    ...RUNS,
    noun: "comparison",
    empty: "A comparison ranks several algorithms on the same channels.",
    columns: () => [...runColumns("comparisons"), FRAMES, numeric("repeats", (record) => record.plan.repeats, count, MINOR), CREATED],
  },
  sweeps: {
    ...RUNS,
    noun: "sweep",
    empty: "A sweep gives the rate against the SNR, or any other field, over many channel draws.",
    columns: () => [...runColumns("sweeps"),
      { title: "varied", value: (sweep) => varyText(sweep.request) || null, className: "small", ...MINOR },
      numeric("runs", (sweep) => sweep.runs, count, { cell: ({ runs, runs_done }) => (runs_done < runs ? `${count(runs_done)} of ` : "") + count(runs) }), CREATED],
  },
  loops: {
    noun: "loop",
    empty: "A loop drives real radios from the rates that they report.",
    example: "bench bayes radios>1",
    filters: { status: (loop) => [glanceAt(loop)?.status], algorithm: (loop) => [loop.algorithm.name], precoding: precodingKinds },
    describe: (loop) => ({
      text: [loop.id, loop.name, loop.algorithm.name, loop.feedback, loop.rate_unit, radiosText(loop), ...precodingKinds(loop)].join(" ").toLowerCase(),
      fields: { ...flattened(loop), algorithm: loop.algorithm.name, precoding: precodingKinds(loop), radios: presentAntennas(loop).length },
    }),
    columns: () => [
      { title: "name", value: loopTitle, className: "name", cell: (loop) => twoLines(link(`#/loops/${loop.id}`, loopTitle(loop)), loop.name && loop.algorithm.name) },
      fromGlance({ title: "status", value: (loop) => glanceAt(loop)?.status, cell: (loop) => (glanceAt(loop)?.status ? badge(glanceAt(loop).status) : muted("…")) }),
      { title: "radios", value: radiosText, cell: (loop) => twoLines(radiosText(loop), loop.precoding && valueText(loop.precoding)), ...MINOR },
      fromGlance(numeric("gain", (loop) => glanceAt(loop)?.gain, percent)),
      fromGlance(numeric("frame", (loop) => glanceAt(loop)?.frame, count, MINOR)),
      fromGlance({ title: "last contact", value: (loop) => Date.parse(glanceAt(loop)?.contact) || null, cell: (loop) => glanceAt(loop) && timeCell(glanceAt(loop).contact), isNumeric: true, ...MINOR }),
      CREATED],
  },
};
