// Lists that the hub filters, sorts and cuts into pages, so that the browser never holds more than one page.
import { card, note, span } from "./dom.js";
import { amount } from "./format.js";
import { addressOf, link, pager } from "./links.js";
import { table } from "./table.js";

/**
 * @typedef {import("./view.js").View} View
 * @typedef {import("./types.js").Parameters} Parameters
 */

export const PAGE_ROWS = 50;
const REFRESH_SECONDS = 5;

/** @param {View} view */
export function pageNumber(view) {
  return Math.max(1, Math.floor(Number(view.filters.page)) || 1);
}

/** @param {number} page @param {number} shown @param {number} total */
export function numberedPager(page, shown, total) {
  const last = Math.max(1, Math.ceil(total / PAGE_ROWS));
  const first = (page - 1) * PAGE_ROWS + 1;
  const range = shown ? `${amount(first)}–${amount(first + shown - 1)}` : "None";
  return pager(total ? `${range} of ${amount(total)}` : "", [
    ["First", {}, page > 1],
    ["Previous", { page: Math.min(page - 1, last) }, page > 1],
    ["Next", { page: page + 1 }, page < last],
    ["Last", { page: last }, page < last],
  ]);
}

/** The filters `q`, `sort` and `page` of the view choose the rows.
 * @template Row @param {View} view @param {string} command @param {Parameters} parameters
 * @param {import("./table.js").Layout<Row>} layout @param {string} usualOrder */
export function pagedList(view, command, parameters, layout, usualOrder) {
  const page = pageNumber(view);
  const sort = view.filters.sort || usualOrder;
  const paging = { search: view.filters.q, sort, offset: (page - 1) * PAGE_ROWS, limit: PAGE_ROWS };
  return view.part(command, REFRESH_SECONDS, async () => {
    const { total, rows } = await view.list(command, { ...paging, ...parameters });
    let empty = layout.empty;
    if (total) empty = "The list ends before this page.";
    else if (view.filters.q || parameters.where?.toString()) empty = "Nothing matches.";
    return [table({ ...layout, empty }, /** @type {Row[]} */ (rows), sort), numberedPager(page, rows.length, total)];
  });
}

/** The first rows of a list, and a link to the rest.
 * @template Row @param {View} view @param {string} command @param {Parameters} parameters
 * @param {import("./table.js").Layout<Row>} layout @param {string} more The address of the whole list. */
export function shortList(view, command, parameters, layout, more) {
  return view.part(command, REFRESH_SECONDS, async () => {
    const { total, rows } = await view.list(command, { limit: 10, ...parameters });
    return [table(layout, /** @type {Row[]} */ (rows)), total > rows.length && note(link(more, `Show all ${amount(total)}`))];
  });
}

/** The latest calls of one site, talkgroup or radio, and a link to the rest.
 * @param {View} view @param {Parameters} subject @param {import("./table.js").Layout<import("./types.js").Call>} layout */
export function callsCard(view, subject, layout) {
  const links = span("", link(addressOf("calls", subject), "All"), " · ", link(addressOf("calls", { ...subject, refused: "yes" }), "Refused"));
  return card("Latest calls", links, view.part("calls", REFRESH_SECONDS, async () =>
    [table(layout, /** @type {import("./types.js").Call[]} */ (await view.get("calls", { ...subject, limit: 10 })))]));
}
