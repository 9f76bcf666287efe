// The talkgroups that have had calls since the hub started.
import { make, note, pageHeading } from "../dom.js";
import { filterForm, searchField } from "../forms.js";
import { addressOf, link } from "../links.js";
import { pagedList } from "../list.js";
import { TALKGROUPS } from "../tables.js";

/** @param {import("../view.js").View} view */
export function talkgroupsPage(view) {
  return [pageHeading("Talkgroups"), make("section", {},
    filterForm(null, searchField("Number or name", view.filters)),
    pagedList(view, "talkgroups", {}, TALKGROUPS, "-airtime_s"),
    note("These sums are since the hub started. ", link(addressOf("reports", { what: "airtime talkgroup" }), "A report"), " has any period."))];
}
