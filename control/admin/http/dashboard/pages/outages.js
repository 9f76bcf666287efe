// When sites were down, lossy or disabled, and why.
import { make, pageHeading } from "../dom.js";
import { filterForm, periodFields, textField } from "../forms.js";
import { choices } from "../links.js";
import { pagedList } from "../list.js";
import { OUTAGES } from "../tables.js";

/** @param {import("../view.js").View} view */
export function outagesPage(view) {
  const values = view.filters;
  const { site, customer, since, until } = values;
  const periods = choices("Period", values, [["Last day", { since: "24h", until: "" }], ["Last week", { since: "7d", until: "" }],
    ["Any time", { since: "", until: "" }]]);
  return [pageHeading("Outages", periods), make("section", {},
    filterForm("Search", textField("Site", "site", values), textField("Customer", "customer", values), ...periodFields(values)),
    pagedList(view, "outages", { site, customer, since, until }, OUTAGES, "-began"))];
}
