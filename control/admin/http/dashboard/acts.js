// What an operator can do. Each button asks for a confirmation, and only operators are shown one.
import { messageOf, post } from "./api.js";
import { make } from "./dom.js";
import { selectField, textField, valuesOf } from "./forms.js";
import { isOperator, session } from "./session.js";

/**
 * @typedef {object} Act
 * @property {string} command
 * @property {Record<string, string>} body
 * @property {string} label
 * @property {string} question
 * @property {string} effect
 * @property {string} done
 * @property {boolean} [isHold] The operator also gives a time and a reason.
 */

/** @type {[string, string][]} */
const HOLD_TIMES = [
  ["15min", "15 minutes"], ["1h", "1 hour"], ["4h", "4 hours"], ["24h", "1 day"], ["168h", "1 week"], ["", "Until it is undone"],
];

/** The button holds its act as data, since a live update may give an old button a new meaning.
 * @param {Act} act */
function button(act) {
  if (!isOperator()) return null;
  return make("button", { type: "button", title: act.question, "data-key": act.command, "data-act": JSON.stringify(act) }, act.label);
}

/** @param {number} radio */
export function acknowledgeButton(radio) {
  return button({
    command: "settle", body: { acknowledge: String(radio) }, label: "Acknowledge",
    question: `Acknowledge the emergency of radio ${radio}?`,
    effect: "This tells the others that it is being dealt with. It stays listed until it is cancelled.",
    done: `The emergency of radio ${radio} is acknowledged.`,
  });
}

/** @param {import("./types.js").Call} call */
export function dropButton(call) {
  const repeater = call.address ? call.repeater_id ?? call.address : call.site;
  if (!call.active || call.refused || !repeater) return null;
  return button({
    command: "drop", body: { what: "call", repeater: String(repeater), slot: String(call.slot) }, label: "Drop",
    question: `Drop the call of radio ${call.source}?`,
    effect: `This ends whatever ${repeater} is sending on slot ${call.slot} when you confirm. The radio can call again.`,
    done: "The call is dropped.",
  });
}

/** @param {number} radio */
export function blockButton(radio) {
  return button({
    command: "block", body: { radio: String(radio) }, label: "Block", isHold: true,
    question: `Block radio ${radio}?`,
    effect: "The hub refuses its calls from every site.",
    done: `Radio ${radio} is blocked.`,
  });
}

/** @param {string} site */
export function disableButton(site) {
  return button({
    command: "disable", body: { site }, label: "Disable", isHold: true,
    question: `Disable ${site}?`,
    effect: "It sends and hears no calls. It raises no alert, and the time counts as a planned outage.",
    done: `${site} is disabled.`,
  });
}

/** @param {import("./types.js").Hold} hold */
export function releaseButton({ radio, site }) {
  if (site) {
    return button({
      command: "enable", body: { site }, label: "Enable",
      question: `Enable ${site}?`, effect: "It sends and hears calls again.", done: `${site} is enabled.`,
    });
  }
  return button({
    command: "unblock", body: { radio: String(radio) }, label: "Unblock",
    question: `Unblock radio ${radio}?`, effect: "It may call again.", done: `Radio ${radio} is unblocked.`,
  });
}

/** The dialog stays open if the hub refuses, and shows why.
 * @param {Act} act @param {(message: string) => void} onDone */
function confirmAct(act, onDone) {
  const usual = { for: act.command === "disable" ? "1h" : "" };
  const failure = make("p", { class: "bad", role: "alert" });
  const back = make("button", { type: "button" }, "Cancel");
  const confirm = make("button", { class: "main" }, act.label);
  const form = make("form", { class: "stack" },
    make("h2", { id: "question" }, act.question), make("p", {}, act.effect),
    act.isHold && selectField("For", "for", usual, HOLD_TIMES),
    act.isHold && textField("Reason", "reason", {}, { autocapitalize: "sentences" }),
    failure, make("div", { class: "buttons" }, back, confirm));
  const dialog = make("dialog", { "aria-labelledby": "question" }, form);
  back.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const given = Object.entries(valuesOf(form)).filter(([, value]) => value);
    confirm.disabled = true;
    try {
      await post(act.command, { ...act.body, ...Object.fromEntries(given) }, session.csrf);
      dialog.close();
      onDone(act.done);
    } catch (error) {
      failure.textContent = messageOf(error);
      confirm.disabled = false;
      back.focus();
    }
  });
  document.body.append(dialog);
  dialog.showModal();
}

/** @param {(message: string) => void} onDone */
export function listenForActs(onDone) {
  document.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLElement && target.dataset.act) confirmAct(JSON.parse(target.dataset.act), onDone);
  });
}
