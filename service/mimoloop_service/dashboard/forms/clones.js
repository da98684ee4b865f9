// The request that would run a job, a comparison or a sweep again.

import * as api from "../common/api.js";

// A record keeps only the shape of channels that were given, so the clone names where they still are.
async function networkOf(kind, record) {
  const { network } = record.request;
  if (network.model && !network.file && !network.id) return network;
  if (network.id && (await api.get(`v1/networks/${network.id}`).catch(api.nullIfGone))) return { id: network.id };
  return kind === "sweeps" ? {} : { job: kind === "jobs" ? record.id : record.jobs[0][0] };
}

// Returns it, and sentences about what could not be carried over.
export async function cloneOf(kind, id) {
  const record = await api.get(`v1/${kind}/${id}`);
  const [{ start }, network] = [record.request, await networkOf(kind, record)];
  const losses = [
    !Object.keys(network).length && "The sweep's channels are not stored as an upload, so choose their file again.",
    start && !start.job && "The original started at given matrices, which are not copied.",
  ];
  const { algorithm, algorithms = [algorithm], ...plan } = record.plan;
  const name = record.name && !record.comparison ? `${record.name.replace(/ \(copy\)$/, "").slice(0, 190)} (copy)` : undefined;
  return [{ ...plan, algorithms, network, name, start: start?.job ? start : undefined }, losses.filter(Boolean)];
}
