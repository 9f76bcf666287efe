// Who hears what, for one site or one talkgroup.
import { make, pageHeading } from "../dom.js";
import { filterForm, textField } from "../forms.js";
import { pagedList } from "../list.js";
import { ROUTES } from "../tables.js";

/** @param {import("../view.js").View} view */
export function routesPage(view) {
  const { site, talkgroup } = view.filters;
  return [pageHeading("Who hears what"), make("section", {},
    filterForm("Search", textField("Site", "site", view.filters), textField("Talkgroup", "talkgroup", view.filters)),
    pagedList(view, "routes", { site, talkgroup }, ROUTES, ""))];
}
