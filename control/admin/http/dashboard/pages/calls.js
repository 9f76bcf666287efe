// The call records, which the hub searches.
import { make, pageHeading } from "../dom.js";
import { amount } from "../format.js";
import { checkField, filterForm, periodFields, textField } from "../forms.js";
import { pager } from "../links.js";
import { PAGE_ROWS, pageNumber } from "../list.js";
import { table } from "../table.js";
import { CALLS } from "../tables.js";

const REFRESH_SECONDS = 5;
const NEWEST_FIRST = "-started";

/** Counting all matches would read every record, so one row more than a page shows whether there is a next.
 * @param {import("../view.js").View} view */
function callList(view) {
  const { radio, talkgroup, site, since, until, refused, active } = view.filters;
  const page = pageNumber(view);
  const offset = (page - 1) * PAGE_ROWS;
  const sort = view.filters.sort || NEWEST_FIRST;
  const parameters = { radio, talkgroup, site, since, until, refused, active, sort, offset, limit: PAGE_ROWS + 1 };
  return view.part("calls", page === 1 && sort === NEWEST_FIRST ? REFRESH_SECONDS : 0, async () => {
    const found = /** @type {import("../types.js").Call[]} */ (await view.get("calls", parameters));
    const calls = found.slice(0, PAGE_ROWS);
    return [table(CALLS, calls, sort), pager(calls.length ? `${amount(offset + 1)}–${amount(offset + calls.length)}` : "", [
      ["First", {}, page > 1], ["Previous", { page: page - 1 }, page > 1], ["Next", { page: page + 1 }, found.length > PAGE_ROWS]])];
  });
}

/** @param {import("../view.js").View} view */
export function callsPage(view) {
  const values = view.filters;
  return [pageHeading("Calls"), make("section", {},
    filterForm("Search", textField("Radio", "radio", values, { placeholder: "ID or callsign" }),
      textField("Talkgroup", "talkgroup", values, { placeholder: "number or name" }), textField("Site", "site", values),
      ...periodFields(values), checkField("Refused or unheard", "refused", values), checkField("On the air", "active", values)),
    callList(view))];
}
