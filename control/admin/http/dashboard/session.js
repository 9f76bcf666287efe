// Who is logged in.
import { get, post } from "./api.js";

/** @typedef {import("./types.js").Session} Session */

/** @type {Session} */
export let session = { login_required: false, user: null, role: null, csrf: null };

/** Announces "change" once the session has been read. */
export const sessionEvents = new EventTarget();

export async function readSession() {
  session = /** @type {Session} */ (await get("session", {}));
  sessionEvents.dispatchEvent(new Event("change"));
}

export function mustLogIn() {
  return session.login_required && !session.user;
}

export function isOperator() {
  return session.role === "operator";
}

/** @param {string} name @param {string} password */
export async function logIn(name, password) {
  await post("login", { name, password }, session.csrf);
  await readSession();
  if (mustLogIn()) throw new Error("the password is right, but the browser has not kept the cookie; allow cookies here");
}

export async function logOut() {
  await post("logout", {}, session.csrf);
  await readSession();
}
