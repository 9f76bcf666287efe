// How numbers, times and states are shown.
import { make, span } from "./dom.js";

const ZONE_SETTING = "mschub-utc";

/** @type {Record<string, string>} */
const STATE_COLOURS = { up: "good", lossy: "warn", down: "bad", disabled: "dim", starting: "warn", no_id: "warn", shut_out: "bad" };

/** @type {Map<string, Intl.DateTimeFormat>} */
const dateFormats = new Map();
let inUtc = false;
try {
  inUtc = localStorage.getItem(ZONE_SETTING) === "yes";
} catch {
  // A browser may refuse storage, and then the choice lasts only as long as the page.
}

export function showsUtc() {
  return inUtc;
}

export function switchZone() {
  inUtc = !inUtc;
  dateFormats.clear();
  try {
    localStorage.setItem(ZONE_SETTING, inUtc ? "yes" : "no");
  } catch {
    // As above.
  }
}

/** @param {number} time @param {Intl.DateTimeFormatOptions} options */
export function dateText(time, options) {
  const key = JSON.stringify(options);
  let format = dateFormats.get(key);
  if (!format) {
    format = new Intl.DateTimeFormat("en-GB", { ...options, hourCycle: "h23", timeZone: inUtc ? "UTC" : undefined });
    dateFormats.set(key, format);
  }
  return format.format(time);
}

export function zoneName() {
  return dateText(Date.now(), { hour: "2-digit", timeZoneName: "short" }).replace(/^\d+\s*/, "");
}

/** How far the zone that is shown is ahead of UTC, in milliseconds.
 * @param {number} time */
export function zoneOffset(time) {
  return inUtc ? 0 : -new Date(time).getTimezoneOffset() * 60000;
}

/** A time with its zone. The date is left out if it is today's, and the year if it is this one.
 * @param {number} time */
export function timeText(time) {
  /** @param {Intl.DateTimeFormatOptions} options */
  const isPresent = (options) => dateText(time, options) === dateText(Date.now(), options);
  const clock = dateText(time, { hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short" })
    .replace(" ", "\u00a0");
  if (isPresent({ dateStyle: "short" })) return clock;
  const year = isPresent({ year: "numeric" }) ? undefined : "numeric";
  return `${dateText(time, { day: "numeric", month: "short", year })} ${clock}`;
}

/** @param {?string} date */
export function when(date) {
  return date ? make("time", { datetime: date, title: date }, timeText(Date.parse(date))) : null;
}

/** @param {?number} seconds */
export function duration(seconds) {
  if (seconds === null) return "";
  if (seconds < 59.95) return `${seconds.toFixed(seconds && seconds < 10 ? 1 : 0)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  const hours = Math.floor(minutes / 60);
  if (!hours) return `${minutes} min ${whole % 60} s`;
  if (hours < 48) return `${hours} h ${minutes % 60} min`;
  return `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/** @param {?number} value @param {string} [unit] */
export function amount(value, unit = "") {
  return value === null ? "" : value.toLocaleString("en", { maximumFractionDigits: 3 }) + unit;
}

/** @param {number} count @param {string} noun */
export function several(count, noun) {
  return `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Makes words of a name such as no_listeners.
 * @param {string} name */
export function words(name) {
  return name.replaceAll("_", " ");
}

/** The hub's sentences quote commands in backticks.
 * @param {?string} text */
export function sentence(text) {
  if (!text) return null;
  return span("", ...text.split(/`([^`]*)`/).map((piece, i) => (i % 2 ? make("code", {}, piece) : piece)));
}

/** @param {string} text @param {string} colour */
export function badge(text, colour) {
  return span(`badge ${colour}`, text);
}

/** @param {string} state */
export function stateColour(state) {
  return STATE_COLOURS[state] ?? "dim";
}

/** @param {string} state */
export function stateBadge(state) {
  return badge(words(state), stateColour(state));
}

/** The colour that the style sheet gives to a name such as "good", for what is drawn on a canvas.
 * @param {string} name */
export function paint(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
