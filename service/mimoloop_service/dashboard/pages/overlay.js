// Several records of one kind in the same charts, with a table of the fields in which they differ.

import { chart } from "../charts/chart.js";
import { colour } from "../charts/colours.js";
import { swatch } from "../charts/legend.js";
import * as api from "../common/api.js";
import { badge, card, el, fill, link, notice, switcher } from "../common/dom.js";
import { count, counted, fieldText, percent, valueText } from "../common/format.js";
import { numeric, sortableTable } from "../common/table.js";
import { rate, unit } from "../common/units.js";
import { KINDS } from "../lists/kinds.js";
import { MOST_OVERLAID } from "../lists/selection.js";
import { lastSeq, loopStatus, loopTitle } from "../loops/status.js";
import { readTimeline, reportedLine, X_AXES } from "../loops/timeline.js";
import { convergence } from "../runs/convergence.js";
import { entryCurves, jobCurves, quantityName } from "../runs/curves.js";
import { follower } from "../runs/following.js";
import { ESTIMATE_GAP, FRAMES_TO_90, FRAMES_TO_99, measureColumn, TRANSMITTED_GAP } from "../runs/measures.js";
import { algorithmNames, fieldsOf, flattened, isOver, titleOf } from "../runs/requests.js";
import { sweepChart } from "../runs/sweep-chart.js";

const FIELDS_IN_A_LABEL = 2;

// Each kind's view has `follow(id)`, which is like a `follower`; `draw(members)`; and what its table shows.
// A member is {record, result, label, colour}. Members that measure different things cannot share an axis.
const RUNS = {
  title: titleOf,
  status: (record) => record.status,
  measured: ({ result }) => quantityName(result),
  fields: (record) => {
    const { name, algorithms, "algorithm.name": _, ...others } = fieldsOf(record);
    return { algorithm: algorithmNames(record).join(", "), ...others };
  },
  columns: () => [],
};

const VIEWS = {
  jobs() {
    const charts = convergence({ isSeveral: true });
    return {
      ...RUNS, element: charts.element, hasOneCurve: true, follow: (id) => follower("jobs", id),
      draw: (members) => charts.draw(members.map(({ record, result, label, colour }) => ({ ...jobCurves(result, record.plan), label, colour })), members[0].result),
      columns: () => [numeric(`sum rate, ${unit()}`, ({ result }) => result?.sum_rate, rate),
        ...[ESTIMATE_GAP, TRANSMITTED_GAP, FRAMES_TO_90, FRAMES_TO_99].map((measure) => measureColumn(measure, ({ result }) => result))],
    };
  },
  comparisons() {
    const charts = convergence({ isSeveral: true });
    const runsOf = ({ result, label }) => result.algorithms.map((entry) => ({ ...entryCurves(entry, result), label: `${label}: ${entry.label}` }));
    return {
      ...RUNS, element: charts.element, follow: (id) => follower("comparisons", id),
      draw: (members) => charts.draw(members.flatMap(runsOf).map((run, i) => ({ ...run, colour: colour(i) })), members[0].result),
    };
  },
  sweeps() {
    const plot = sweepChart();
    const rowsOf = ({ result, label }) => result.summary.map((row) => ({ ...row, algorithm: `${label}: ${row.algorithm}` }));
    return {
      ...RUNS, element: plot.element, follow: (id) => follower("sweeps", id),
      draw: (members) => plot.draw(members.flatMap(rowsOf), [...new Set(members.flatMap(({ result }) => result.varied))], members[0].result),
    };
  },
  loops() {
    let drawn;
    const axis = switcher("axis", Object.keys(X_AXES), () => draw(drawn));
    const plot = chart({ tools: [axis.element], height: 380 });
    function draw(members) {
      drawn = members;
      const lines = members.map(({ result, label, colour }) => ({ ...reportedLine(result, axis.value), label, colour }));
      plot.draw({ title: "Reported rate", x: X_AXES[axis.value], y: { label: members[0].record.rate_unit }, lines, note: "Check frames are left out." });
    }
    function follow(id) {
      let result, fetchedAt;
      return async () => {
        const record = await api.get(`v1/loops/${id}`);
        const isNew = lastSeq(record) !== fetchedAt;
        if (isNew) [result, fetchedAt] = [await readTimeline(id), lastSeq(record)];
        return { record, result, isNew };
      };
    }
    return {
      element: plot.element, hasOneCurve: true, draw, follow, title: loopTitle, status: loopStatus, measured: ({ record }) => `rate in ${record.rate_unit}`,
      fields: ({ algorithm: { name, ...parameters }, antennas, precoding, feedback, seed, rate_unit }) => flattened({ algorithm: name, ...parameters, antennas, precoding, feedback, seed, rate_unit }),
      columns: () => [numeric("gain", ({ record }) => record.gain.relative, percent), numeric("frames", ({ record }) => lastSeq(record), count)],
    };
  },
};

// Titles that read alike get the fields that tell their records apart, or else a number.
function withLabels(members, view) {
  const differing = (group) => [...new Set(group.flatMap(({ fields }) => Object.keys(fields)))]
    .filter((name) => new Set(group.map(({ fields }) => JSON.stringify(fields[name] ?? null))).size > 1);
  const described = members.map((member) => ({ ...member, title: view.title(member.record), fields: view.fields(member.record) }));
  const labels = described.map(({ title, fields }) => {
    const names = differing(described.filter((other) => other.title === title)).slice(0, FIELDS_IN_A_LABEL).filter((name) => fields[name] != null);
    return [title, ...names.map((name) => fieldText([name.replace("network.", ""), fields[name]]))].join(", ");
  });
  const unique = (label, i) => (labels.indexOf(label) === labels.lastIndexOf(label) ? label : `${label} #${i + 1}`);
  return [described.map((member, i) => ({ ...member, label: unique(labels[i], i) })), differing(described)];
}

export function overlayPage(main, kind, query) {
  const ids = [...new Set(query.get("ids")?.match(/\w+/g))].slice(0, MOST_OVERLAID);
  const [view, alerts, differences] = [VIEWS[kind](), el("div"), sortableTable()];
  const followers = ids.map(view.follow);
  const latest = []; // null for one that is gone
  let drawnAs;
  document.title = `Overlay of ${counted(ids.length, KINDS[kind].noun)}`;
  main.append(el("div", { className: "row title" }, el("h1", {}, document.title)), alerts, view.element, card("What differs", differences.element));

  // What is over cannot change, so it is not asked for again.
  const isSettled = (known) => known === null || (known?.record.status && isOver(known.record));

  async function refresh() {
    await Promise.all(followers.map(async (follow, i) => (latest[i] = isSettled(latest[i]) ? latest[i] && { ...latest[i], isNew: false } : await follow().catch(api.nullIfGone))));
    const [members, differing] = withLabels(latest.flatMap((member, i) => (member ? [{ ...member, colour: colour(i) }] : [])), view);
    const ready = members.filter(({ result }) => result);
    const [drawable, others] = [true, false].map((isAlike) => ready.filter((member) => (view.measured(member) === view.measured(ready[0])) === isAlike));
    const state = `${unit()} ${drawable.length}`;
    if (drawable.length && (state !== drawnAs || drawable.some(({ isNew }) => isNew))) view.draw(drawable);
    drawnAs = state;
    const field = (name) => ({ title: name.replace("network.", ""), key: name, value: ({ fields }) => (typeof fields[name] === "number" || fields[name] == null ? fields[name] : valueText(fields[name])) });
    differences.draw([
      { title: KINDS[kind].noun, value: ({ label }) => label, className: "name", cell: (member) => [view.hasOneCurve && swatch(member), link(`#/${kind}/${member.record.id}`, member.label)] },
      { title: "status", value: ({ record }) => view.status(record), cell: ({ record }) => badge(view.status(record)) },
      ...differing.map(field), ...view.columns()], members);
    fill(alerts,
      !ids.length && notice("bad", "The address names nothing to overlay. Select rows in ", link(`#/${kind}`, "the list"), "."),
      members.length < ids.length && notice("warn", `${count(ids.length - members.length)} of them could not be found, and may have been deleted.`),
      others.length > 0 && notice("warn", `The chart shows the ${view.measured(ready[0])}, so it leaves out: ${others.map(({ label }) => label).join("; ")}.`));
  }

  return { refresh, pause: 2000 };
}
