// Availability, airtime and the busiest radios, for any period.
import { make, note, pageHeading } from "../dom.js";
import { amount, duration, when } from "../format.js";
import { filterForm, periodFields, selectField, textField } from "../forms.js";
import { addressWith, choices, link, radioLink, siteLink, talkgroupLink } from "../links.js";
import { numberedPager, PAGE_ROWS, pageNumber } from "../list.js";
import { table } from "../table.js";

/** @typedef {import("../types.js").Sum} Sum */

/** @type {[string, string][]} A report with what it goes by, and its title. */
const REPORTS = [
  ["availability site", "Availability of sites"], ["availability customer", "Availability by customer"], ["airtime site", "Airtime of sites"],
  ["airtime customer", "Airtime by customer"], ["airtime talkgroup", "Airtime of talkgroups"], ["radios radio", "Busiest radios"],
];

/** @param {number | undefined} seconds */
function timeSpent(seconds) {
  return seconds ? duration(seconds) : "";
}

/** @type {import("../table.js").Column<Sum>[]} */
const COLUMNS = [
  { title: "Site", show: (row) => siteLink(row.site ?? null), sort: "site" },
  { title: "Customer", show: (row) => row.customer && link(addressWith({ customer: row.customer }), row.customer), sort: "customer" },
  { title: "Sites", show: (row) => amount(row.sites ?? null), sort: "-sites", number: true },
  { title: "Talkgroup", show: (row) => (row.talkgroup ? talkgroupLink(row.talkgroup, row.name) : row.slot === null && row.name), sort: "talkgroup" },
  { title: "Slot", show: (row) => amount(row.slot ?? null), number: true },
  { title: "Radio", show: (row) => (row.radio === undefined ? null : radioLink(row.radio, row.name)), sort: "radio" },
  { title: "Up", show: (row) => amount(row.up_pct ?? null, "%"), sort: "up_pct", number: true },
  { title: "Down for", show: (row) => timeSpent(row.down_s), sort: "-down_s", number: true },
  { title: "Outages", show: (row) => amount(row.outages ?? null), sort: "-outages", number: true, minor: true },
  { title: "Disabled for", show: (row) => timeSpent(row.planned_s), sort: "-planned_s", number: true, minor: true },
  { title: "Airtime", show: (row) => timeSpent(row.airtime_s), sort: "-airtime_s", number: true },
  { title: "Calls", show: (row) => amount(row.calls ?? null), sort: "-calls", number: true },
];

/** A report has only some of the columns, and the others are left out.
 * @type {import("../table.js").Layout<Sum>} */
export const SUMS = {
  columns: COLUMNS.map((column) => ({ ...column, optional: true })),
  key: (row) => `${row.site} ${row.customer} ${row.slot} ${row.talkgroup} ${row.radio}`,
  empty: "The history has nothing for this period.",
};

/** @param {import("../view.js").View} view */
function report(view) {
  const { site, customer, since, until } = view.filters;
  const [what, by] = (view.filters.what || REPORTS[0][0]).split(" ");
  const page = pageNumber(view);
  const usualOrder = what === "availability" ? "up_pct" : "-airtime_s";
  return view.part("report", 0, async () => {
    const paging = { offset: (page - 1) * PAGE_ROWS, limit: PAGE_ROWS };
    const { total, rows } = await view.list("report", { what, by, site, customer, since, until, sort: view.filters.sort, ...paging });
    const sums = /** @type {Sum[]} */ (rows);
    return [
      sums.length > 0 && note("From ", when(sums[0].since), " to ", when(sums[0].until), "."),
      table(SUMS, sums, view.filters.sort || usualOrder), numberedPager(page, sums.length, total),
    ];
  });
}

/** @param {import("../view.js").View} view */
export function reportsPage(view) {
  const values = view.filters;
  const periods = choices("Period", values, [["Today", { since: "today", until: "" }], ["This month", { since: "this-month", until: "" }],
    ["Last month", { since: "last-month", until: "this-month" }], ["Any time", { since: "", until: "" }]]);

  // The order of one report means nothing in another.
  const noOrder = make("input", { type: "hidden", name: "sort" });
  return [pageHeading("Reports", periods), make("section", {},
    filterForm("Show", selectField("Report", "what", values, REPORTS), textField("Customer", "customer", values),
      textField("Site", "site", values), ...periodFields(values), noOrder),
    report(view))];
}
