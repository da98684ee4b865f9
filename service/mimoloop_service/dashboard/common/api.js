// Requests to the service. The key lives in this tab alone, and never in a URL.

import { saveFile } from "./files.js";

const READ_TIMEOUT_MILLISECONDS = 60000;
const LEAST_SKEW_MILLISECONDS = 3000; // the Date header has whole seconds
let skew = 0;

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const setKey = (key) => sessionStorage.setItem("key", key);
export const hasKey = () => sessionStorage.getItem("key") !== null;
export const baseUrl = () => new URL(".", location.href).href.replace(/\/$/, "");

// By the server's clock, which stamps the records. A lab's machines often disagree.
export const now = () => Date.now() + (Math.abs(skew) > LEAST_SKEW_MILLISECONDS ? skew : 0);

function notAnswering() {
  throw new Problem(0, "The server is not answering.");
}

async function request(method, path, body) {
  const headers = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem("key")}` } : {};
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const signal = method === "GET" ? AbortSignal.timeout(READ_TIMEOUT_MILLISECONDS) : undefined;
  const response = await fetch(path, { method, headers, body, signal }).catch(notAnswering);
  skew = Date.parse(response.headers.get("Date")) - Date.now();
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, problem.detail ?? `The server answered with status ${response.status}.`);
}

export const get = async (path) => (await request("GET", path)).json().catch(notAnswering);
export const post = async (path, body) => (await request("POST", path, body)).json().catch(notAnswering);
export const remove = (path) => request("DELETE", path);
export const download = async (path, name) => saveFile(await (await request("GET", path)).blob(), name);

// For `catch`, where a record may have been deleted meanwhile.
export function nullIfGone(error) {
  if (error.status !== 404) throw error;
  return null;
}
