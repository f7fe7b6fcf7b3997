// Calls the service, with the key if there is one.

import { searchText } from "./address.js";
import { element } from "./dom.js";
import { sentence } from "./format.js";
import { askForKey, isLocked, storedKey } from "./key.js";
import { session } from "./session.js";

// Found from this file's address, so that a proxy's path prefix is kept.
export const BASE = new URL("../../", import.meta.url);
export const WITH_STATE = { with_state: true };
const TIMEOUT_MS = 30_000;
export const FILE_TIMEOUT_MS = 300_000;
const DOWNLOAD_START_MS = 60_000;
// The Date header counts whole seconds, so a smaller difference says nothing.
const CLOCK_TOLERANCE_MS = 3_000;

let clockOffsetMs = 0;

/** A request that was refused or not answered. `faults` are the `errors` of the problem document. */
export class Refusal extends Error {
  constructor(message, status = null, faults = []) {
    super(message);
    this.status = status;
    this.faults = faults;
  }

  /** Whether the fault is in what was asked, and not in the key or the service. */
  get isMistake() {
    return [400, 404, 409, 422].includes(this.status);
  }
}

export const serviceNow = () => Date.now() + clockOffsetMs;
export const contractPath = (id) => `contracts/${encodeURIComponent(id)}`;
export const get = async (path, query) => (await request("GET", path, { query })).json();
export const post = async (path, body, query) =>
  (await request("POST", path, { body: JSON.stringify(body), query })).json();
export const readSession = async () => Object.assign(session, await get("console/session"));

/** Also says how long the service took, which leaves out any wait at the key prompt. */
export async function timedGet(path, query) {
  let sentAt;
  const response = await request("GET", path, { query, onSend: () => (sentAt = performance.now()) });
  return { body: await response.json(), busyMs: performance.now() - sentAt };
}

/** Returns the Response of a success, or throws a Refusal. Asks for the key as often as it is refused. */
export async function request(method, path, options = {}) {
  for (;;) {
    const key = storedKey();
    options.onSend?.();
    const response = await send(method, path, key, options);
    if (response.ok) return response;
    const refusal = await refusalOf(response);
    if (response.status !== 401 && response.status !== 403) throw refusal;
    if (key !== storedKey()) continue;
    // Someone who has closed the prompt sees it again when they change something, and not on each poll.
    if (isLocked() && method === "GET") throw refusal;
    if (!(await askForKey(key || response.status === 403 ? refusal.message : null))) throw refusal;
  }
}

/** Reads a response that holds one contract. `text` has its numbers unrounded. */
export async function versionOf(response) {
  const text = await response.text();
  // A proxy that compresses marks the ETag as weak, and If-Match takes only strong ones.
  return { text, contract: JSON.parse(text), etag: response.headers.get("ETag")?.replace(/^W\//, "") };
}

export const readContract = async (id) => versionOf(await request("GET", contractPath(id), { query: WITH_STATE }));

/** Fetches the file first, because a link cannot carry the key. */
export async function download(path, query, name) {
  const response = await request("GET", path, { query, timeoutMs: FILE_TIMEOUT_MS });
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_START_MS);
}

async function send(method, path, key, { query = {}, body, etag, timeoutMs = TIMEOUT_MS }) {
  const url = new URL(path, BASE);
  url.search = searchText(query);
  const headers = {};
  if (key) headers.Authorization = `Bearer ${key}`;
  if (etag) headers["If-Match"] = etag;
  if (typeof body === "string") headers["Content-Type"] = "application/json";
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    const response = await fetch(url, { method, headers, body, signal, cache: "no-store" });
    const offset = Date.parse(response.headers.get("Date")) - Date.now();
    clockOffsetMs = Math.abs(offset) > CLOCK_TOLERANCE_MS ? offset : 0;
    return response;
  } catch {
    throw new Refusal("The service is not answering.");
  }
}

async function refusalOf(response) {
  const { status } = response;
  const problem = await response.json().catch(() => null);
  if (typeof problem?.detail !== "string") {
    const what = status >= 500 ? "The service is not answering" : "The request was refused";
    return new Refusal(`${what} (HTTP ${status}).`, status);
  }
  const message =
    status === 503 ? `Redis is away or the service is overloaded: ${problem.detail}` : problem.detail;
  return new Refusal(sentence(message), status, problem.errors);
}
