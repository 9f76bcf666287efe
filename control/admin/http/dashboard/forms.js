// Fields, and the form that puts its values into the address of the view.
import { make } from "./dom.js";
import { addressWith } from "./links.js";

/** @typedef {Record<string, string>} Values */

const TYPING_PAUSE_MS = 250;

/** @param {string} label @param {string} name @param {Values} values @param {Record<string, string | boolean>} [attributes] */
export function textField(label, name, values, attributes = {}) {
  return make("label", { class: attributes.type === "search" && "long" }, label,
    make("input", { name, value: values[name], autocomplete: "off", autocapitalize: "none", ...attributes }));
}

/** @param {string} label @param {string} name @param {Values} values @param {[string, string][]} options Values and titles. */
export function selectField(label, name, values, options) {
  return make("label", {}, label, make("select", { name }, ...options.map(([value, title]) => {
    const option = make("option", { selected: value === values[name] }, title);
    option.value = value;
    return option;
  })));
}

/** @param {string} label @param {string} name @param {Values} values */
export function checkField(label, name, values) {
  const box = make("input", { type: "checkbox", name, value: "yes", checked: values[name] === "yes" });
  return make("label", { class: "check" }, box, label);
}

/** The hub reads these times, so a link means the same period in every zone.
 * @param {Values} values */
export function periodFields(values) {
  const title = "Such as 2h, 1w, yesterday, 2026-12 or 2026-12-21 08:30. A time is in UTC unless it names a zone.";
  return [
    textField("From (UTC)", "since", values, { placeholder: "2h, yesterday, 2026-12", title }),
    textField("Until (UTC)", "until", values, { placeholder: "now", title }),
  ];
}

/** A box that is not ticked has an empty value.
 * @param {HTMLFormElement} form */
export function valuesOf(form) {
  const data = new FormData(form);
  const names = [...form.querySelectorAll("[name]")].map((field) => field.getAttribute("name") ?? "");
  return Object.fromEntries(names.map((name) => [name, String(data.get(name) ?? "")]));
}

/** A form with a button is sent by that. One with none is sent as it is typed, and leaves no trail for Back.
 * @param {?string} button @param {...import("./types.js").Child} fields */
export function filterForm(button, ...fields) {
  const form = make("form", { class: "filters" }, ...fields, button && make("button", { class: "main" }, button));
  let timer = 0;
  const send = () => {
    clearTimeout(timer);
    if (!form.isConnected) return;
    const address = addressWith(valuesOf(form));
    if (button && address !== location.hash) history.pushState(null, "", address);
    else history.replaceState(null, "", address);
    window.dispatchEvent(new Event("hashchange"));
  };
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send();
  });
  if (!button) {
    form.addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(send, TYPING_PAUSE_MS);
    });
  }
  return form;
}

/** @param {string} placeholder @param {Values} values */
export function searchField(placeholder, values) {
  return textField("Filter", "q", values, { type: "search", placeholder });
}
