// Every site, dispatcher and trunk, the worst first.
import { make, pageHeading } from "../dom.js";
import { filterForm, searchField } from "../forms.js";
import { choices } from "../links.js";
import { pagedList } from "../list.js";
import { SITES } from "../tables.js";

/** @param {import("../view.js").View} view */
export function sitesPage(view) {
  const { state } = view.filters;
  const states = choices("State", view.filters, [["All", { state: "" }], ["Down", { state: "down" }], ["Lossy", { state: "lossy" }],
    ["Disabled", { state: "disabled" }], ["Up", { state: "up" }]]);
  return [pageHeading("Sites", states), make("section", {},
    filterForm(null, searchField("Name, customer or reason", view.filters)),
    pagedList(view, "sites", { where: state && `state=${state}` }, SITES, "state"))];
}
