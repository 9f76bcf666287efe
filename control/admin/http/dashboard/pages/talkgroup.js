// One talkgroup, on both slots.
import { historyCard } from "../charts.js";
import { card, make, pageHeading } from "../dom.js";
import { addressOf, link } from "../links.js";
import { callsCard, shortList } from "../list.js";
import { table } from "../table.js";
import { CALLS, ROUTES, without } from "../tables.js";
import { SUMS } from "./reports.js";

/** @param {import("../view.js").View} view */
export function talkgroupPage(view) {
  const talkgroup = view.name;
  return [
    view.part("heading", 0, async () => {
      const [known] = /** @type {import("../types.js").Name[]} */ (await view.get("names", { kind: "talkgroup", id: talkgroup }));
      return [pageHeading(`Talkgroup ${talkgroup} ${known?.name ?? ""}`, link(addressOf("explain", { destination: talkgroup }), "Explain a call"))];
    }),
    callsCard(view, { talkgroup }, without(CALLS, "To")),
    historyCard(view, { talkgroup }),
    make("div", { class: "pair" },
      card("Who hears it", null, shortList(view, "routes", { talkgroup }, without(ROUTES, "Talkgroup"), addressOf("routes", { talkgroup }))),
      card("Busiest radios of the last week", null, view.part("radios", 0, async () =>
        [table(SUMS, /** @type {import("../types.js").Sum[]} */ (await view.get("report", { what: "radios", talkgroup, since: "7d", limit: 10 })))]))),
  ];
}
