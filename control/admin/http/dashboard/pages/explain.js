// Who would hear one call now, and why the others would not.
import { make, note, pageHeading } from "../dom.js";
import { badge, sentence, words } from "../format.js";
import { checkField, filterForm, selectField, textField } from "../forms.js";
import { siteLink } from "../links.js";
import { pagedList } from "../list.js";

/** @type {import("../table.js").Layout<import("../types.js").Verdict>} */
const VERDICTS = {
  columns: [
    { title: "Site", show: (row) => siteLink(row.site), sort: "site" },
    { title: "Repeater", show: (row) => String(row.id ?? row.address ?? ""), minor: true },
    { title: "Hears", show: (row) => (row.hears ? badge(`on slot ${row.slot}`, "good") : badge(words(row.reason), "dim")), sort: "-hears" },
    { title: "Why", show: (row) => sentence(row.explanation) },
  ],
  key: (row) => `${row.site} ${row.address} ${row.id}`,
  empty: "Nobody else is connected.",
};

/** @param {import("../view.js").View} view */
export function explainPage(view) {
  const values = view.filters;
  const { repeater, destination, radio, emergency } = values;
  const question = { repeater, slot: values.slot || "1", destination, radio, emergency, private: values.private };
  return [pageHeading("Who would hear this call?"), make("section", {},
    filterForm("Explain", textField("From", "repeater", values, { placeholder: "site, ID or address", required: true }),
      selectField("Slot", "slot", values, [["1", "1"], ["2", "2"]]),
      textField("To", "destination", values, { placeholder: "talkgroup or radio", required: true }),
      textField("Calling radio", "radio", values, { placeholder: "any" }),
      checkField("Private call", "private", values), checkField("Emergency", "emergency", values)),
    repeater && destination ? pagedList(view, "explain", question, VERDICTS, "") : note("Nothing is sent. The hub only says what it would do now."))];
}
