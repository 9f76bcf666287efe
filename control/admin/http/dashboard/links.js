// The address of a view is #/PAGE/NAME?FILTERS. It holds all that the view shows, so it can be shared.
import { queryText } from "./api.js";
import { make, span } from "./dom.js";

/**
 * @typedef {import("./types.js").Parameters} Parameters
 * @typedef {{page: string, name: string, filters: Record<string, string>}} Address
 */

/** @param {string} text */
function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @returns {Address} */
export function currentAddress() {
  const [, page, name, query] = /^#?\/?([^/?]*)\/?([^?]*)(.*)$/s.exec(location.hash) ?? [];
  return { page, name: decode(name), filters: Object.fromEntries(new URLSearchParams(query)) };
}

/** @param {string} page @param {Parameters} [filters] @param {string | number} [name] */
export function addressOf(page, filters = {}, name = "") {
  const path = name === "" ? page : `${page}/${encodeURIComponent(name)}`;
  return `#/${path}${queryText(filters)}`;
}

/** The address of this view with other filters. Its list goes back to the start, unless the changes say otherwise.
 * @param {Parameters} changes */
export function addressWith(changes) {
  const { page, name, filters } = currentAddress();
  return addressOf(page, { ...filters, page: null, ...changes }, name);
}

/** @param {string} address @param {...import("./types.js").Child} children */
export function link(address, ...children) {
  return make("a", { href: address }, ...children);
}

/** @param {?string} site */
export function siteLink(site) {
  return site ? link(addressOf("site", {}, site), site) : null;
}

/** @param {number} radio @param {?string} [name] */
export function radioLink(radio, name) {
  return link(addressOf("radio", {}, radio), String(radio), name && " ", name && make("bdi", {}, name));
}

/** @param {number} talkgroup @param {?string} [name] */
export function talkgroupLink(talkgroup, name) {
  return link(addressOf("talkgroup", {}, talkgroup), `TG\u00a0${talkgroup}`, name && " ", name && make("bdi", {}, name));
}

/** A row of links that each set some filters. The one whose filters are in force is marked.
 * @param {string} label @param {Record<string, string>} filters @param {[string, Record<string, string>][]} options */
export function choices(label, filters, options) {
  return make("nav", { class: "choices", "aria-label": label }, ...options.map(([title, changes]) => {
    const isChosen = Object.entries(changes).every(([name, value]) => (filters[name] ?? "") === value);
    return make("a", { href: addressWith(changes), "aria-current": isChosen }, title);
  }));
}

/** @param {string} summary @param {[string, Parameters, boolean][]} steps A title, its filters, and whether it can be taken. */
export function pager(summary, steps) {
  const hasSteps = steps.some(([, , possible]) => possible);
  const links = steps.map(([title, changes, possible]) =>
    make("a", { href: possible ? addressWith(changes) : location.hash, "aria-disabled": !possible }, title));
  return make("nav", { class: "pager", "aria-label": "Pages of the list" }, span("dim", summary), ...(hasSteps ? links : []));
}
