// Every repeater that is registered.
import { make, pageHeading } from "../dom.js";
import { filterForm, searchField } from "../forms.js";
import { addressWith, link } from "../links.js";
import { pagedList } from "../list.js";
import { REPEATERS } from "../tables.js";

/** @param {import("../view.js").View} view */
export function repeatersPage(view) {
  const { site } = view.filters;
  return [pageHeading(site ? `Repeaters of ${site}` : "Repeaters", site && link(addressWith({ site: null }), "Show all")), make("section", {},
    filterForm(null, searchField("Site, callsign, ID, address or model", view.filters)),
    pagedList(view, "repeaters", { site }, REPEATERS, "site"))];
}
