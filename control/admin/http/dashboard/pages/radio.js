// One radio.
import { blockButton, releaseButton } from "../acts.js";
import { historyCard } from "../charts.js";
import { facts, make, pageHeading } from "../dom.js";
import { badge, when } from "../format.js";
import { siteLink } from "../links.js";
import { callsCard } from "../list.js";
import { CALLS } from "../tables.js";

const REFRESH_SECONDS = 5;

/** Its calls include those that were made to it, and its refused ones show where a blocked radio is.
 * @param {import("../view.js").View} view */
async function present(view) {
  const radio = view.name;
  const own = { radio, where: `source=${radio}`, limit: 1 };
  const [[known], [hold], [call], [refused]] =
    /** @type {[import("../types.js").Name[], import("../types.js").Hold[], import("../types.js").Call[], import("../types.js").Call[]]} */ (
      await Promise.all([view.get("names", { kind: "radio", id: radio }), view.get("holds", { where: `radio=${radio}` }),
        view.get("calls", own), view.get("calls", { ...own, refused: "yes" })]));
  const last = refused && (!call || refused.started > call.started) ? refused : call;
  return [
    make("div", { class: "heading" },
      facts([
        ["State", hold ? badge("blocked", "bad") : "not blocked"], ["Blocked until", hold && (when(hold.until) ?? "it is unblocked")],
        ["Reason", hold?.reason], ["Name", known?.name], ["Talker alias", last?.talker_alias],
        ["Last heard", last ? when(last.started) : "not on record"], ["At", last && siteLink(last.site)],
      ]),
      hold ? releaseButton(hold) : blockButton(Number(radio))),
  ];
}

/** @param {import("../view.js").View} view */
export function radioPage(view) {
  const radio = view.name;
  return [
    pageHeading(`Radio ${radio}`),
    make("section", {}, view.part("present", REFRESH_SECONDS, () => present(view))),
    callsCard(view, { radio }, CALLS),
    historyCard(view, { radio }),
  ];
}
