// Draws each picture that the hub sends. Whatever comes from the hub becomes text, and never markup.
"use strict";

/**
 * @typedef {Record<string, number>} Counts
 * @typedef {{slot: number, state: string, source: ?number, destination: ?number, emergency: boolean}} Slot
 * @typedef {{site: string, address: string, id: ?number, callsign: ?string, loss_pct: ?number, slots: Slot[],
 *   simplex: boolean}} Repeater
 * @typedef {{site: string, kind: string, state: string, repeaters: number, why: ?string}} Site
 * @typedef {{started: string, source: number, source_name: ?string, destination: number, destination_name: ?string,
 *   slot: number, type: string, kind: string, emergency: boolean, active: boolean, duration_s: number, site: ?string,
 *   listeners: number, blocked: number, lost: number}} Call
 * @typedef {{radio: number, name: ?string, site: ?string, state: string, declared: string, by: ?string}} Emergency
 * @typedef {{version: string, driver: string, forwarding: boolean, standby: boolean, repeaters: number, calls: number,
 *   troubles: string[]}} Status
 * @typedef {{uptime_s: number, prefilter: {drops: Counts},
 *   dataplane: {rx: number, tx: number, busy_us: number, idle_us: number, drops: Counts}}} Stats
 * @typedef {{status: Status, stats: Stats, emergencies: Emergency[], sites: Site[], repeaters: Repeater[],
 *   active: Call[], calls: Call[]}} Picture
 * @typedef {{time: number, rx: number, tx: number, prefilter: number, dataplane: number, load: number}} Rates
 */

const CHART_SECONDS = 120;
const SILENCE_MS = 15000;

/** @type {Rates[]} */
let samples = [];
/** @type {?Stats} */
let before = null;
let watchdog = 0;

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} tag @param {string} classes @param {...(Node|string)} children */
function make(tag, classes, ...children) {
  const element = document.createElement(tag);
  element.className = classes;
  element.append(...children);
  return element;
}

/** Leaves what has not changed alone, so that text can be selected.
 * @param {string} id @param {HTMLElement[]} children @param {string} [whenEmpty] */
function fill(id, children, whenEmpty) {
  const parent = byId(id);
  const wanted = children.length || !whenEmpty ? children : [make("div", "dim", whenEmpty)];
  wanted.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > wanted.length) parent.lastElementChild?.remove();
}

/** @param {number} value */
const short = (value) => new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format(Math.round(value));
/** @param {string} date */
const clock = (date) => new Date(date).toLocaleTimeString();
/** @param {number} id @param {?string} name */
const named = (id, name) => (name ? `${id} ${name}` : `${id}`);
/** @param {Counts} counts */
const sum = (counts) => Object.entries(counts).reduce((total, [reason, n]) => total + (reason === "duplicate" ? 0 : n), 0);

/** @param {Call} call */
function callRow(call) {
  const to = call.type === "all" ? "all-call" : (call.type === "group" ? "TG " : "") + named(call.destination, call.destination_name);
  const faults = [call.lost && `${call.lost} lost`, call.blocked && `${call.blocked} blocked`].filter(Boolean).join(", ");
  return make("div", call.emergency ? "row emergency" : "row",
    make("span", "dim", clock(call.started)),
    make("span", "grow", call.emergency ? "EMERGENCY " : "", make("b", "", named(call.source, call.source_name)), ` → ${to}`),
    make("span", "warn", faults),
    make("span", "dim", `${call.site ?? "hub"}, slot ${call.slot} · ${call.kind} · ${call.duration_s.toFixed(1)} s · heard by ${call.listeners}`));
}

/** @param {Slot} slot */
function slotRow(slot) {
  /** @type {Record<string, string>} */
  const colours = { sending: "good", hearing: "calm", hang_time: "warn", idle: "dim" };
  const call = slot.source === null ? "" : ` ${slot.source} → ${slot.destination}`;
  return make("div", `slot ${slot.emergency ? "emergency" : colours[slot.state]}`, `${slot.slot}: ${slot.state.replace("_", " ")}${call}`);
}

/** @param {Repeater} repeater */
function repeaterCard(repeater) {
  return make("div", "repeater", make("b", "", repeater.site), " ", repeater.callsign ?? "",
    make("div", "dim", [repeater.address, repeater.id].filter(Boolean).join(" · "),
      make("span", "warn", repeater.loss_pct ? ` · ${repeater.loss_pct}% lost` : "")),
    repeater.simplex ? make("div", "slot dim", "simplex") : slotRow(repeater.slots[0]), slotRow(repeater.slots[1]));
}

/** @param {Site} site */
function siteRow(site) {
  const colour = site.state === "up" ? "good" : site.state === "lossy" ? "warn" : "bad";
  return make("div", "row", make("span", `badge ${colour}`, site.state), make("b", "", site.site),
    make("span", "dim grow", [site.kind === "site" ? "" : site.kind, site.why].filter(Boolean).join(": ")));
}

/** @param {Emergency} emergency */
function emergencyAlert(emergency) {
  const open = emergency.state === "open";
  return make("div", open ? "alert emergency" : "alert warn",
    `Emergency: ${named(emergency.radio, emergency.name)} at ${emergency.site ?? "the hub"}, since ${clock(emergency.declared)}. `,
    open ? "Nobody has acknowledged it." : `Acknowledged by ${emergency.by}.`);
}

/** @param {string} tag @param {Record<string, string>} attributes */
function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  return element;
}

/** @param {string} id @param {{field: keyof Rates, label: string, colour: string}[]} lines */
function chart(id, lines) {
  const { width, height } = byId(id).getBoundingClientRect();
  const last = samples[samples.length - 1];
  const top = Math.max(10, ...lines.flatMap((line) => samples.map((rates) => rates[line.field])));
  const scale = shape("text", { x: "0", y: "10" });
  scale.textContent = `${short(top)} at the top; two minutes`;
  byId(id).replaceChildren(scale, ...lines.map((line) => shape("polyline", {
    class: line.colour,
    points: samples.map((rates) => `${width * (1 - (last.time - rates.time) / CHART_SECONDS)},` +
      `${height - 2 - ((height - 18) * rates[line.field]) / top}`).join(" "),
  })));
  fill(`${id}-key`, lines.map((line) => make("span", line.colour, `${line.label} ${short(last?.[line.field] ?? 0)} `)));
}

/** @param {Stats} now */
function noteRates(now) {
  const seconds = before ? now.uptime_s - before.uptime_s : -1;
  if (seconds < 0) samples = [];
  else if (seconds < 0.9) return;
  if (before && seconds > 0) {
    const then = before;
    /** @param {(stats: Stats) => number} read */
    const rate = (read) => (read(now) - read(then)) / seconds;
    const busy = rate((stats) => stats.dataplane.busy_us);
    samples = samples.filter((rates) => now.uptime_s - rates.time <= CHART_SECONDS);
    samples.push({
      time: now.uptime_s, rx: rate((stats) => stats.dataplane.rx), tx: rate((stats) => stats.dataplane.tx),
      prefilter: rate((stats) => sum(stats.prefilter.drops)), dataplane: rate((stats) => sum(stats.dataplane.drops)),
      load: busy && (100 * busy) / (busy + rate((stats) => stats.dataplane.idle_us)),
    });
  }
  before = now;
}

/** @param {string} text @param {string} colour @param {boolean} stale */
function showState(text, colour, stale) {
  byId("state").textContent = text;
  byId("state").className = `badge ${colour}`;
  document.querySelector("main")?.classList.toggle("stale", stale);
}

const showLoss = () => showState("no connection to the hub", "bad", true);

/** @param {Picture} picture */
function draw({ status, stats, emergencies, sites, repeaters, active, calls }) {
  clearTimeout(watchdog);
  watchdog = setTimeout(showLoss, SILENCE_MS);
  noteRates(stats);
  showState(status.forwarding ? "forwarding" : status.standby ? "standing by" : "not forwarding", status.forwarding ? "good" : "bad", false);
  document.title = emergencies.some((one) => one.state === "open") ? "EMERGENCY · mschub" : "mschub";
  byId("summary").textContent = `${status.version} · ${status.driver}`;
  byId("shown").textContent = status.repeaters > repeaters.length ? `the first ${repeaters.length} of ${status.repeaters}` : "";

  const unwell = sites.filter((site) => site.state !== "up").length;
  const tiles = [[`${status.repeaters}`, "repeaters", ""], [`${status.calls}`, "calls now", ""],
    [unwell === 100 ? "100+" : `${unwell}`, "down or lossy", unwell ? "bad" : ""],
    [`${(samples[samples.length - 1]?.load ?? 0).toFixed(1)}%`, "worker load", ""]];
  fill("tiles", tiles.map(([value, label, colour]) => make("div", "tile", make("b", colour, value), make("span", "dim", label))));
  fill("alerts", [...emergencies.slice(0, 20).map(emergencyAlert), ...status.troubles.map((text) => make("div", "alert warn", text))]);
  fill("active", active.sort((a, b) => Number(b.emergency) - Number(a.emergency)).map(callRow), "Nobody is talking.");
  fill("sites", sites.map(siteRow), "The config has no sites.");
  fill("repeaters", repeaters.map(repeaterCard), "No repeater is registered.");
  fill("calls", calls.filter((call) => !call.active).map(callRow), "No calls yet.");
  chart("traffic", [{ field: "rx", label: "in", colour: "good" }, { field: "tx", label: "out", colour: "calm" }]);
  chart("drops", [{ field: "prefilter", label: "prefilter", colour: "warn" }, { field: "dataplane", label: "dataplane", colour: "bad" }]);
}

function connect() {
  const feed = new EventSource("api/v1/live");
  feed.onmessage = (message) => draw(JSON.parse(message.data));
  feed.onerror = () => { // a browser gives up for good on some errors, such as a proxy's
    showLoss();
    feed.close();
    setTimeout(connect, 2000);
  };
}

connect();
