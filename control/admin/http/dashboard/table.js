// A table of rows, by a list of columns.
import { make, note } from "./dom.js";
import { addressWith } from "./links.js";

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => import("./types.js").Child} show
 * @property {string} [sort] The order that a click on the title gives first, as the hub's `sort` takes it.
 * @property {boolean} [number] It is set to the right.
 * @property {boolean} [minor] It is left out on a narrow screen.
 * @property {boolean} [optional] It is left out if no row has anything in it.
 */

/**
 * @template Row
 * @typedef {object} Layout
 * @property {Column<Row>[]} columns
 * @property {(row: Row) => string} key It names a row from one update to the next.
 * @property {string} empty What to say if there are no rows.
 */

/** @param {{number?: boolean, minor?: boolean}} column */
function classesOf(column) {
  return [column.number && "number", column.minor && "minor"].filter(Boolean).join(" ");
}

/** @param {string} order */
function reversed(order) {
  return order.startsWith("-") ? order.slice(1) : `-${order}`;
}

/** @template Row @param {Column<Row>} column @param {string | undefined} order */
function headCell(column, order) {
  const cell = make("th", { scope: "col", class: classesOf(column), "data-key": column.title });
  if (order === undefined || !column.sort) {
    cell.append(column.title);
    return cell;
  }
  if (order === column.sort || order === reversed(column.sort))
    cell.setAttribute("aria-sort", order.startsWith("-") ? "descending" : "ascending");
  const next = order === column.sort ? reversed(order) : column.sort;
  cell.append(make("a", { href: addressWith({ sort: next }) }, column.title));
  return cell;
}

/** @template Row @param {Layout<Row>} layout @param {Row[]} rows
 * @param {string} [order] With the present order, the titles are links that change it. */
export function table(layout, rows, order) {
  if (!rows.length) return note(layout.empty);
  const columns = layout.columns.filter((column) => {
    const isSorted = column.sort && (order === column.sort || order === reversed(column.sort));
    return !column.optional || isSorted || rows.some((row) => column.show(row));
  });
  const lines = rows.map((row) => make("tr", { "data-key": layout.key(row) },
    ...columns.map((column) => make("td", { class: classesOf(column), "data-key": column.title }, column.show(row)))));
  return make("div", { class: "scroll" }, make("table", {},
    make("thead", {}, make("tr", {}, ...columns.map((column) => headCell(column, order)))),
    make("tbody", {}, ...lines)));
}
