// Follows the hub's live feed, and notices when the hub is lost.
import { request } from "./api.js";

/**
 * @typedef {import("./types.js").Picture} Picture
 * @typedef {import("./types.js").Stats} Stats
 * @typedef {{time: number, rx: number, tx: number, prefilter: number, dataplane: number, load: number}} Rates
 */

const SILENCE_MS = 15000; // The hub sends something at least every 10 s.
const RETRY_MS = 2000;
const PAGE_LEFT = "the page was left";
export const RATES_MS = 120000;

export const feed = {
  /** It announces "change" for a new picture, and when the hub is lost. */
  events: new EventTarget(),
  /** @type {?Picture} */
  picture: null,
  /** When the picture came. */
  heard: 0,
  lost: false,
  /** @type {Rates[]} */
  rates: [],
};

/** @type {?Stats} */
let earlier = null;
/** @type {?AbortController} */
let following = null;

/** A duplicate is no loss.
 * @param {import("./types.js").Counts} drops */
function sumOfDrops(drops) {
  return Object.values(drops).reduce((sum, count) => sum + count, 0) - (drops.duplicate ?? 0);
}

/** @param {Stats} now */
function noteRates(now) {
  const before = earlier;
  const seconds = before ? now.uptime_s - before.uptime_s : -1;
  if (seconds >= 0 && seconds < 0.9) return;
  earlier = now;
  if (!before || seconds < 0) return;

  /** @param {(stats: Stats) => number} read */
  const rate = (read) => Math.max(0, read(now) - read(before)) / seconds;
  const busy = rate((stats) => stats.dataplane.busy_us);
  feed.rates = feed.rates.filter((rates) => feed.heard - rates.time <= RATES_MS);
  feed.rates.push({
    time: feed.heard,
    rx: rate((stats) => stats.dataplane.rx),
    tx: rate((stats) => stats.dataplane.tx),
    prefilter: rate((stats) => sumOfDrops(stats.prefilter.drops)),
    dataplane: rate((stats) => sumOfDrops(stats.dataplane.drops)),
    load: busy && (100 * busy) / (busy + rate((stats) => stats.dataplane.idle_us)),
  });
}

/** @param {Picture} picture */
function takePicture(picture) {
  Object.assign(feed, { picture, heard: Date.now(), lost: false });
  noteRates(picture.stats);
  feed.events.dispatchEvent(new Event("change"));
}

/**
 * Reads the feed until it fails. EventSource would show neither a 401 nor the lines that keep the feed open.
 * A browser has only six connections to a host for all its tabs, so a hidden tab takes one picture and returns.
 * @param {AbortController} connection
 */
async function readPictures(connection) {
  let watchdog = setTimeout(() => connection.abort(), SILENCE_MS);
  try {
    const response = await request("live?brief=yes", { signal: connection.signal });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (;;) {
      const piece = await reader?.read();
      if (!piece || piece.done) throw new Error("the feed has ended");
      clearTimeout(watchdog);
      watchdog = setTimeout(() => connection.abort(), SILENCE_MS);
      const events = (unfinished + piece.value).split("\n\n");
      unfinished = events.pop() ?? "";
      const latest = events.filter((event) => event.startsWith("data: ")).pop();
      if (latest) takePicture(JSON.parse(latest.slice("data: ".length)));
      if (latest && document.hidden) return;
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}

export async function startFeed() {
  if (following) return;
  following = new AbortController();
  const { signal } = following;
  while (!signal.aborted) {
    const connection = new AbortController();
    signal.onabort = () => connection.abort();

    // A page that is kept for the Back button is frozen, and would hold on to its connection.
    addEventListener("pagehide", () => connection.abort(PAGE_LEFT), { signal: connection.signal });
    await readPictures(connection).catch(() => {
      if (!signal.aborted && connection.signal.reason !== PAGE_LEFT) loseHub();
    });
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
}

export function loseHub() {
  feed.lost = true;
  feed.events.dispatchEvent(new Event("change"));
}

/** Forgets all that the feed has shown. */
export function stopFeed() {
  following?.abort();
  following = null;
  earlier = null;
  Object.assign(feed, { picture: null, lost: false, rates: [] });
}
