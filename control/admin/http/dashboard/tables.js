// The columns of the lists that several pages show.
import { dropButton } from "./acts.js";
import { make, span } from "./dom.js";
import { amount, badge, duration, sentence, stateBadge, when, words } from "./format.js";
import { addressOf, link, radioLink, siteLink, talkgroupLink } from "./links.js";

/**
 * @typedef {import("./types.js").Call} Call
 * @typedef {import("./types.js").Slot} Slot
 */
/** @template Row @typedef {import("./table.js").Layout<Row>} Layout */

/** @type {Record<string, string>} */
const SLOT_COLOURS = { sending: "good", hearing: "calm", hang_time: "warn" };

/** @param {Call} call */
export function destinationOf(call) {
  if (call.type === "all") return "all-call";
  if (call.type === "private") return radioLink(call.destination, call.destination_name);
  return talkgroupLink(call.network_talkgroup ?? call.destination, call.destination_name);
}

/** @param {Call} call */
export function callKey(call) {
  return `${call.started} ${call.source} ${call.slot}`;
}

/** @param {Call} call */
function noteOn(call) {
  const failure = call.refused ?? call.unheard;
  const notes = [
    call.emergency && badge("emergency", "bad"),
    call.active && badge("on the air", "good"),
    call.kind === "data" && badge("data", "dim"),
    failure && badge(words(failure), "warn"),
    call.lost > 0 && badge(`${call.lost} lost`, "warn"),
    dropButton(call),
  ];
  return notes.some(Boolean) && make("div", { class: "buttons" }, ...notes);
}

/** @type {Layout<Call>} */
export const CALLS = {
  columns: [
    { title: "Started", show: (call) => when(call.started), sort: "-started" },
    { title: "From", show: (call) => radioLink(call.source, call.source_name ?? call.talker_alias), sort: "source" },
    { title: "To", show: destinationOf, sort: "destination" },
    { title: "Site", show: (call) => siteLink(call.site), sort: "site" },
    { title: "Slot", show: (call) => String(call.slot), number: true, minor: true },
    { title: "Length", show: (call) => duration(call.duration_s), sort: "-duration_s", number: true, minor: true },
    { title: "Heard by", show: (call) => amount(call.listeners), sort: "-listeners", number: true, minor: true },
    { title: "Signal", show: (call) => amount(call.rssi_dbm, " dBm"), sort: "rssi_dbm", number: true, minor: true, optional: true },
    { title: "Notes", show: noteOn, optional: true },
  ],
  key: callKey,
  empty: "No such calls.",
};

/** @param {Slot} slot */
function slotText(slot) {
  const call = slot.source === null ? "" : ` ${slot.source} → ${slot.destination}`;
  return span(slot.emergency ? "bad" : SLOT_COLOURS[slot.state] ?? "dim", words(slot.state) + call);
}

/** @type {Layout<import("./types.js").Repeater>} */
export const REPEATERS = {
  columns: [
    { title: "Site", show: (row) => siteLink(row.site), sort: "site" },
    { title: "ID", show: (row) => String(row.id ?? ""), sort: "id" },
    { title: "Callsign", show: (row) => row.callsign && make("bdi", {}, row.callsign), sort: "callsign", optional: true },
    { title: "State", show: (row) => row.state !== "up" && stateBadge(row.state), optional: true },
    { title: "Address", show: (row) => row.address, sort: "address", minor: true },
    { title: "Model", show: (row) => row.model ?? row.protocol, sort: "model", minor: true },
    { title: "Slot 1", show: (row) => (row.simplex ? span("dim", "simplex") : slotText(row.slots[0])), minor: true },
    { title: "Slot 2", show: (row) => slotText(row.slots[1]), minor: true },
    { title: "Airtime", show: (row) => duration(row.airtime_s), sort: "-airtime_s", number: true, minor: true },
    { title: "Loss", show: (row) => amount(row.loss_pct, "%"), sort: "-loss_pct", number: true },
  ],
  key: (row) => `${row.address} ${row.id}`,
  empty: "No repeater is registered.",
};

/** @type {Layout<import("./types.js").Site>} */
export const SITES = {
  columns: [
    { title: "Site", show: (row) => span("", siteLink(row.site), row.kind !== "site" && span("dim", ` ${row.kind}`)), sort: "site" },
    { title: "State", show: (row) => stateBadge(row.state), sort: "state" },
    { title: "Customer", show: (row) => row.customer && link(addressOf("reports", { customer: row.customer }), row.customer),
      sort: "customer", minor: true, optional: true },
    { title: "Repeaters", show: (row) => amount(row.repeaters), sort: "-repeaters", number: true, minor: true },
    { title: "Loss", show: (row) => amount(row.loss_pct, "%"), sort: "-loss_pct", number: true, minor: true, optional: true },
    { title: "Volts", show: (row) => amount(row.volts, " V"), sort: "volts", number: true, minor: true, optional: true },
    { title: "Heat", show: (row) => amount(row.celsius, " °C"), sort: "-celsius", number: true, minor: true, optional: true },
    { title: "Down since", show: (row) => when(row.down_since), sort: "-down_since", minor: true, optional: true },
    { title: "Why", show: (row) => sentence(row.why), optional: true },
  ],
  key: (row) => `${row.kind} ${row.site}`,
  empty: "The config has no sites.",
};

/** @type {Layout<import("./types.js").Talkgroup>} */
export const TALKGROUPS = {
  columns: [
    { title: "Talkgroup", show: (row) => talkgroupLink(row.talkgroup, row.name), sort: "talkgroup" },
    { title: "Slot", show: (row) => String(row.slot), sort: "slot", number: true },
    { title: "Calls", show: (row) => amount(row.calls), sort: "-calls", number: true },
    { title: "Airtime", show: (row) => duration(row.airtime_s), sort: "-airtime_s", number: true },
    { title: "Lost", show: (row) => amount(row.lost), sort: "-lost", number: true, minor: true },
    { title: "Blocked", show: (row) => amount(row.blocked), sort: "-blocked", number: true, minor: true },
    { title: "Last caller", show: (row) => row.last_source !== null && radioLink(row.last_source), minor: true },
    { title: "Last call", show: (row) => when(row.last_call), sort: "-last_call", minor: true },
  ],
  key: (row) => `${row.slot} ${row.talkgroup}`,
  empty: "No talkgroup has had a call since the hub started.",
};

/** @type {Layout<import("./types.js").Outage>} */
export const OUTAGES = {
  columns: [
    { title: "Site", show: (row) => siteLink(row.site) ?? "All sites", sort: "site" },
    { title: "State", show: (row) => stateBadge(row.state), sort: "state" },
    { title: "Began", show: (row) => when(row.began), sort: "-began" },
    { title: "Ended", show: (row) => when(row.ended) ?? "not yet", minor: true },
    { title: "For", show: (row) => duration(row.duration_s), sort: "-duration_s", number: true },
    { title: "Why", show: (row) => sentence(row.later_why ? `${row.why}; later: ${row.later_why}` : row.why) },
  ],
  key: (row) => `${row.site} ${row.began}`,
  empty: "The history has no outage in this period.",
};

/** @param {import("./types.js").Route} route */
function talkgroupsOf(route) {
  if (route.talkgroup === null) return "all";
  if (route.last_talkgroup && route.last_talkgroup !== route.talkgroup) return `TG ${route.talkgroup}–${route.last_talkgroup}`;
  return talkgroupLink(route.talkgroup);
}

/** @type {Layout<import("./types.js").Route>} */
export const ROUTES = {
  columns: [
    { title: "Site", show: (row) => siteLink(row.site) },
    { title: "Repeater", show: (row) => String(row.id ?? row.address ?? ""), minor: true },
    { title: "Slot", show: (row) => String(row.slot), number: true },
    { title: "Talkgroup", show: talkgroupsOf },
    { title: "How", show: (row) => words(row.how) },
  ],
  key: (row) => `${row.site} ${row.address} ${row.id} ${row.slot} ${row.talkgroup}`,
  empty: "None.",
};

/** A layout without one column, for a page on which it would be the same in every row.
 * @template Row @param {Layout<Row>} layout @param {string} title @returns {Layout<Row>} */
export function without(layout, title) {
  return { ...layout, columns: layout.columns.filter((column) => column.title !== title) };
}
