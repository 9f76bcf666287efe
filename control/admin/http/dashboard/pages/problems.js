// Whom the hub has refused or ignored in the last hour.
import { make, pageHeading } from "../dom.js";
import { amount, sentence, when } from "../format.js";
import { filterForm, searchField } from "../forms.js";
import { pagedList } from "../list.js";

/** @type {import("../table.js").Layout<import("../types.js").Problem>} */
const PROBLEMS = {
  columns: [
    { title: "Last", show: (row) => when(row.last), sort: "-last" },
    { title: "Address", show: (row) => row.address, sort: "address" },
    { title: "Times", show: (row) => amount(row.count), sort: "-count", number: true, minor: true },
    { title: "What happened", show: (row) => sentence(row.reason) },
  ],
  key: (row) => `${row.address} ${row.port} ${row.topic}`,
  empty: "The hub has refused nobody in the last hour.",
};

/** @param {import("../view.js").View} view */
export function problemsPage(view) {
  return [pageHeading("Problems"), make("section", {},
    filterForm(null, searchField("Address or words", view.filters)), pagedList(view, "problems", {}, PROBLEMS, "-last"))];
}
