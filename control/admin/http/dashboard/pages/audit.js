// Who has changed the hub, or tried to.
import { make, pageHeading, span } from "../dom.js";
import { badge, when } from "../format.js";
import { filterForm, searchField } from "../forms.js";
import { pagedList } from "../list.js";

/** @type {import("../table.js").Layout<import("../types.js").Act>} */
const ACTS = {
  columns: [
    { title: "Time", show: (row) => when(row.time), sort: "-time" },
    { title: "User", show: (row) => row.user, sort: "user" },
    { title: "From", show: (row) => row.address, minor: true },
    { title: "Act", show: (row) => span("", row.act, " ", span("dim", row.details)), sort: "act" },
    { title: "Outcome", show: (row) => span("", badge(row.outcome ?? "", row.outcome === "done" ? "good" : "bad"), " ", row.error) },
  ],
  key: (row) => `${row.time} ${row.act}`,
  empty: "No act is on record.",
};

/** @param {import("../view.js").View} view */
export function auditPage(view) {
  return [pageHeading("Acts"), make("section", {},
    filterForm(null, searchField("User, act, radio or site", view.filters)), pagedList(view, "audit", {}, ACTS, "-time"))];
}
