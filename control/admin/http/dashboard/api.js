// Asks the hub. Every URL is relative, so that the console works under any path of a proxy.

/** @typedef {import("./types.js").Parameters} Parameters */

const UNAUTHORIZED = 401;

/** Announces "unauthorized" when the hub asks for a log-in. */
export const apiEvents = new EventTarget();

/** Leaves out the parameters that have no value.
 * @param {Parameters} parameters */
export function queryText(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, values]) =>
    [values].flat().filter((value) => value || value === 0).map((value) => [name, String(value)]));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** Throws an error that has the hub's own words, if it refuses.
 * @param {string} path @param {RequestInit} options */
export async function request(path, options) {
  const response = await fetch(`api/v1/${path}`, options).catch(() => {
    throw new Error("the hub does not answer");
  });
  if (response.ok) return response;
  if (response.status === UNAUTHORIZED && path !== "login") apiEvents.dispatchEvent(new Event("unauthorized"));
  const body = await response.json().catch(() => null);
  throw new Error(body?.error ?? `the answer was HTTP status ${response.status}`);
}

/** @param {string} command @param {Parameters} parameters @param {AbortSignal} [signal] @returns {Promise<unknown>} */
export async function get(command, parameters, signal) {
  const response = await request(command + queryText(parameters), { signal });
  return response.json().catch(() => {
    throw new Error("the hub's answer was cut off");
  });
}

/** @param {string} command @param {Record<string, string>} body @param {?string} csrf */
export function post(command, body, csrf) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": csrf ?? "" };
  return request(command, { method: "POST", headers, body: JSON.stringify(body) });
}

/** @template Row @param {import("./types.js").Counted<Row>} answer */
export function counted([head, ...rows]) {
  return { total: head?.total ?? 0, rows };
}

/** @param {unknown} error */
export function messageOf(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith("?") ? "" : ".");
}
