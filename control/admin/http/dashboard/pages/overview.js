// The first screen: what is wrong, and who is talking.
import { dropButton, releaseButton } from "../acts.js";
import { counted } from "../api.js";
import { makeChart } from "../charts.js";
import { card, make, note, span } from "../dom.js";
import { feed, RATES_MS } from "../feed.js";
import { amount, badge, duration, sentence, several, stateBadge, when } from "../format.js";
import { addressOf, link, radioLink, siteLink } from "../links.js";
import { table } from "../table.js";
import { callKey, CALLS, destinationOf } from "../tables.js";

/**
 * @typedef {import("../types.js").Picture} Picture
 * @typedef {import("../types.js").Child} Child
 */

const ROWS_SHOWN = 10;

/** @param {string} value @param {string} label @param {string} address @param {string | false} [colour] */
function tile(value, label, address, colour) {
  return make("a", { class: "tile", href: address }, make("b", { class: colour }, value), label);
}

/** @param {Picture} picture */
function tiles({ status, down, lossy }) {
  const load = feed.rates[feed.rates.length - 1]?.load ?? 0;
  return [make("div", { class: "tiles" },
    tile(amount(down[0].total), "down", addressOf("sites", { state: "down" }), down[0].total > 0 && "bad"),
    tile(amount(lossy[0].total), "lossy", addressOf("sites", { state: "lossy" }), lossy[0].total > 0 && "warn"),
    tile(amount(status.repeaters), "repeaters", addressOf("repeaters")),
    tile(amount(status.calls), "calls now", addressOf("calls", { active: "yes" })),
    make("div", { class: "tile" }, make("b", {}, `${load.toFixed(1)}%`), "worker load"))];
}

/** @param {string} key @param {Child} mark @param {Child[]} text @param {Child} [act] */
function row(key, mark, text, act) {
  return make("div", { class: "row", "data-key": key }, mark, make("div", {}, ...text), act);
}

/** @param {import("../types.js").Counted<import("../types.js").Site>} answer @param {string} state */
function siteRows(answer, state) {
  const { total, rows } = counted(answer);
  return [
    ...rows.map((site) => row(`${site.kind} ${site.site}`, stateBadge(site.state), [
      siteLink(site.site), " ", span("dim", site.kind !== "site" && `${site.kind}, `, site.down_since && "since ", when(site.down_since),
        site.down_since && ": ", sentence(site.why))])),
    total > rows.length && note(link(addressOf("sites", { state }), `Show all ${amount(total)} that are ${state}`)),
  ];
}

/** @param {import("../types.js").Hold} hold */
function holdRow(hold) {
  const subject = hold.site ? siteLink(hold.site) : radioLink(hold.radio ?? 0, hold.name);
  const detail = span("dim", hold.until ? " until " : " with no end", when(hold.until), hold.reason && `: ${hold.reason}`);
  return row(`${hold.site} ${hold.radio}`, badge(hold.site ? "disabled" : "blocked", "dim"), [subject, detail], releaseButton(hold));
}

/** @param {Picture} picture */
function wrong({ status, down, lossy, holds }) {
  const held = counted(holds);
  const isFine = !status.troubles.length && !down[0].total && !lossy[0].total;
  return [
    isFine && make("p", { class: "good" }, "Nothing is down or lossy."),
    ...status.troubles.map((text) => row(text, badge("hub", "bad"), [sentence(text)])),
    ...siteRows(down, "down"), ...siteRows(lossy, "lossy"), ...held.rows.map(holdRow),
    held.total > held.rows.length && note(sentence(`There are ${amount(held.total)} holds in all; \`mschub holds\` lists them.`)),
  ];
}

/** @param {Picture} picture */
function talking({ status, active }) {
  const calls = [...active].sort((one, other) => Number(other.emergency) - Number(one.emergency)).slice(0, ROWS_SHOWN);
  return [
    !calls.length && note("Nobody is talking."),
    ...calls.map((call) => row(callKey(call), call.emergency ? badge("emergency", "bad") : badge(duration(call.duration_s), "good"), [
      radioLink(call.source, call.source_name ?? call.talker_alias), " → ", destinationOf(call),
      span("dim", " at ", siteLink(call.site) ?? "the hub", `, slot ${call.slot}, ${several(call.listeners, "listener")}`)], dropButton(call))),
    status.calls > calls.length && note(link(addressOf("calls", { active: "yes" }), `Show all ${amount(status.calls)}`)),
  ];
}

/** @param {import("../view.js").View} view */
function rateCharts(view) {
  return view.place("rates", async (element) => {
    const traffic = await makeChart(view, { title: "Packets a second", least: 0, series: [{ label: "in", colour: "good" }, { label: "out", colour: "calm" }] });
    const drops = await makeChart(view, { title: "Drops a second", least: 0, series: [{ label: "prefilter", colour: "warn" }, { label: "dataplane", colour: "bad" }] });
    if (view.signal.aborted) return;
    element.replaceChildren(make("div", { class: "charts" }, traffic.frame, drops.frame));
    /** @param {keyof import("../feed.js").Rates} name */
    const points = (name) => feed.rates.map((rates) => ({ x: rates.time, y: Math.round(rates[name]) }));
    view.follow(() => {
      traffic.draw([points("rx"), points("tx")], feed.heard - RATES_MS, feed.heard);
      drops.draw([points("prefilter"), points("dataplane")], feed.heard - RATES_MS, feed.heard);
    });
  });
}

/** @param {import("../view.js").View} view */
export function overviewPage(view) {
  return [
    view.live("tiles", tiles),
    make("div", { class: "pair" },
      card("What is wrong", link(addressOf("outages"), "Past outages"), view.live("wrong", wrong)),
      card("On the air", null, view.live("talking", talking))),
    card("Last heard", link(addressOf("calls"), "All calls"), view.live("last", ({ calls }) =>
      [table({ ...CALLS, empty: "No calls yet." }, calls.filter((call) => !call.active).slice(0, ROWS_SHOWN))])),
    card("Traffic", null, rateCharts(view)),
  ];
}
