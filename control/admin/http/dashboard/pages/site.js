// One site, dispatcher or trunk.
import { disableButton, releaseButton } from "../acts.js";
import { historyCard } from "../charts.js";
import { card, facts, make, note, pageHeading } from "../dom.js";
import { amount, sentence, stateBadge, when } from "../format.js";
import { addressOf, link } from "../links.js";
import { callsCard, shortList } from "../list.js";
import { CALLS, OUTAGES, REPEATERS, ROUTES, without } from "../tables.js";

const REFRESH_SECONDS = 3;

/** @param {import("../view.js").View} view */
async function present(view) {
  const where = `site=${view.name}`;
  const [[site], [hold]] = /** @type {[import("../types.js").Site[], import("../types.js").Hold[]]} */ (
    await Promise.all([view.get("sites", { where }), view.get("holds", { where })]));
  if (!site) return [note("The config has no site of this name. What the history has of it is below.")];
  return [
    make("div", { class: "heading" }, make("p", {}, stateBadge(site.state), " ", sentence(site.why)),
      make("div", { class: "buttons" },
        link(addressOf("explain", { repeater: site.site }), "Explain a call"), hold ? releaseButton(hold) : disableButton(site.site))),
    facts([
      ["Kind", site.kind], ["Customer", site.customer && link(addressOf("reports", { customer: site.customer }), site.customer)],
      ["Down since", when(site.down_since)], ["Disabled until", hold && (when(hold.until) ?? "it is enabled")],
      ["Repeaters", site.kind === "site" && amount(site.repeaters)], ["Voice lost lately", amount(site.loss_pct, "%")],
      ["Jitter", amount(site.jitter_ms, " ms")], ["Signal", amount(site.rssi_dbm, " dBm")], ["Volts", amount(site.volts, " V")],
      ["Temperature", amount(site.celsius, " °C")],
      ["Position", site.latitude !== null && site.longitude !== null &&
        link(addressOf("map", { at: `${site.latitude},${site.longitude},11` }), `${site.latitude}, ${site.longitude}`)],
    ]),
  ];
}

/** @param {import("../view.js").View} view */
export function sitePage(view) {
  const site = view.name;
  return [
    pageHeading(site),
    make("section", {}, view.part("present", REFRESH_SECONDS, () => present(view))),
    card("Outages", link(addressOf("reports", { site }), "Availability"),
      shortList(view, "outages", { site, limit: 5 }, { ...without(OUTAGES, "Site"), empty: "The history has none." }, addressOf("outages", { site }))),
    historyCard(view, { site }),
    card("Repeaters", null, shortList(view, "repeaters", { site }, without(REPEATERS, "Site"), addressOf("repeaters", { site }))),
    callsCard(view, { site }, without(CALLS, "Site")),
    card("What it hears", null, shortList(view, "routes", { site }, without(ROUTES, "Site"), addressOf("routes", { site }))),
  ];
}
