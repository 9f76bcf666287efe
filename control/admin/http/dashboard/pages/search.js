// What the search box finds among sites, repeaters, talkgroups and radios.
import { card, make, note, pageHeading } from "../dom.js";
import { addressOf, radioLink, talkgroupLink } from "../links.js";
import { shortList } from "../list.js";
import { table } from "../table.js";
import { REPEATERS, SITES } from "../tables.js";

/** @typedef {import("../types.js").Name} Name */

const NAMES_SHOWN = 20;
const ID_MAX = 16777215;

/** A number may be a radio or a talkgroup that has no name, so it is always offered as both.
 * @param {import("../view.js").View} view @param {string} kind @param {string} text @param {typeof radioLink} linkTo */
function named(view, kind, text, linkTo) {
  const digits = (kind === "talkgroup" ? /^(?:TG\s*)?(\d+)$/i : /^(\d+)$/).exec(text)?.[1];
  const id = Number(digits) <= ID_MAX ? Number(digits) : 0;
  return view.part(kind, 0, async () => {
    const [exact, similar] = /** @type {Name[][]} */ (await Promise.all([
      id ? view.get("names", { kind, id }) : [], view.get("names", { kind, search: digits ?? text, limit: NAMES_SHOWN })]));
    const names = [...(id ? [exact[0] ?? { id, name: "" }] : []), ...similar.filter((name) => name.id !== id)];
    /** @type {import("../table.js").Layout<Name>} */
    const layout = { columns: [{ title: "ID and name", show: (row) => linkTo(row.id, row.name) }], key: (row) => String(row.id), empty: "No name matches." };
    return [table(layout, names), similar.length === NAMES_SHOWN && note("There may be more. Add a word to narrow the search.")];
  });
}

/** @param {import("../view.js").View} view */
export function searchPage(view) {
  const q = view.filters.q?.trim();
  if (!q) return [pageHeading("Search"), note("Type a site, a customer, a callsign, an address, a radio or a talkgroup into the box above.")];
  return [
    pageHeading(`Search for “${q}”`),
    card("Sites", null, shortList(view, "sites", { search: q }, { ...SITES, empty: "No site matches." }, addressOf("sites", { q }))),
    card("Repeaters", null, shortList(view, "repeaters", { search: q }, { ...REPEATERS, empty: "No repeater matches." }, addressOf("repeaters", { q }))),
    make("div", { class: "pair" },
      card("Radios", null, named(view, "radio", q, radioLink)), card("Talkgroups", null, named(view, "talkgroup", q, talkgroupLink))),
  ];
}
