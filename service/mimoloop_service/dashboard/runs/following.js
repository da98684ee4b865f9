// Following a job, a comparison or a sweep.

import * as api from "../common/api.js";
import { unit } from "../common/units.js";

const RESULT_QUERIES = { jobs: "partial=true", comparisons: "partial=true", sweeps: "partial=true&rows=false" };

// Gives a function that answers {record, result, isNew}. The result, which may be large, is fetched only
// when the record has moved on; `isNew` says whether what was drawn from it is out of date.
export function follower(kind, id) {
  const path = `v1/${kind}/${id}`;
  let result, fetchedAt, shownUnit;
  return async () => {
    const record = await api.get(path);
    const stage = `${record.status} ${record.progress} ${record.runs_done}`;
    const hasMoved = stage !== fetchedAt && (record.progress > 0 || kind !== "jobs");
    if (hasMoved) [result, fetchedAt] = [await api.get(`${path}/result?${RESULT_QUERIES[kind]}`), stage];
    const isNew = Boolean(result) && (hasMoved || shownUnit !== unit());
    shownUnit = unit();
    return { record, result, isNew };
  };
}
