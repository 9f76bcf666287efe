// The form that stands in for every page until the user has logged in.
import { messageOf } from "../api.js";
import { make } from "../dom.js";
import { textField, valuesOf } from "../forms.js";
import { logIn } from "../session.js";

export function loginPage() {
  const failure = make("p", { class: "bad", role: "alert" });
  const button = make("button", { class: "main" }, "Log in");
  const form = make("form", { class: "stack" }, make("h1", {}, "Log in"),
    textField("Name", "name", {}, { autocomplete: "username", required: true }),
    textField("Password", "password", {}, { type: "password", autocomplete: "current-password", required: true }), failure, button);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const { name, password } = valuesOf(form);
    logIn(name, password).catch((error) => (failure.textContent = messageOf(error)));
  });
  queueMicrotask(() => form.querySelector("input")?.focus());
  return [make("section", { class: "narrow" }, form)];
}
