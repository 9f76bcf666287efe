// The frame of the console: the menu, the search, the banners, and showing the page that the address names.
import { acknowledgeButton, listenForActs } from "./acts.js";
import { apiEvents, messageOf } from "./api.js";
import { byId, fill, make, note, pageHeading, span } from "./dom.js";
import { feed, loseHub, startFeed, stopFeed } from "./feed.js";
import { badge, duration, showsUtc, switchZone, timeText, when, zoneName } from "./format.js";
import { addressOf, currentAddress, link, radioLink, siteLink } from "./links.js";
import { auditPage } from "./pages/audit.js";
import { callsPage } from "./pages/calls.js";
import { explainPage } from "./pages/explain.js";
import { loginPage } from "./pages/login.js";
import { mapPage } from "./pages/map.js";
import { outagesPage } from "./pages/outages.js";
import { overviewPage } from "./pages/overview.js";
import { problemsPage } from "./pages/problems.js";
import { radioPage } from "./pages/radio.js";
import { repeatersPage } from "./pages/repeaters.js";
import { reportsPage } from "./pages/reports.js";
import { routesPage } from "./pages/routes.js";
import { searchPage } from "./pages/search.js";
import { sitePage } from "./pages/site.js";
import { sitesPage } from "./pages/sites.js";
import { talkgroupPage } from "./pages/talkgroup.js";
import { talkgroupsPage } from "./pages/talkgroups.js";
import { isOperator, logOut, mustLogIn, readSession, session, sessionEvents } from "./session.js";
import { View } from "./view.js";

/** @typedef {{path: string, title: string, draw: (view: View) => import("./types.js").Child[], inMenu?: () => boolean}} Page */

const EMERGENCIES_SHOWN = 10;
const NOTICE_MS = 6000;
const RETRY_MS = 2000;

const always = () => true;

/** @type {Page[]} */
const PAGES = [
  { path: "", title: "Now", draw: overviewPage, inMenu: always },
  { path: "sites", title: "Sites", draw: sitesPage, inMenu: always },
  { path: "repeaters", title: "Repeaters", draw: repeatersPage, inMenu: always },
  { path: "talkgroups", title: "Talkgroups", draw: talkgroupsPage, inMenu: always },
  { path: "calls", title: "Calls", draw: callsPage, inMenu: always },
  { path: "outages", title: "Outages", draw: outagesPage, inMenu: always },
  { path: "problems", title: "Problems", draw: problemsPage, inMenu: always },
  { path: "reports", title: "Reports", draw: reportsPage, inMenu: always },
  { path: "map", title: "Map", draw: mapPage, inMenu: always },
  { path: "explain", title: "Explain", draw: explainPage, inMenu: always },
  { path: "acts", title: "Acts", draw: auditPage, inMenu: isOperator },
  { path: "search", title: "Search", draw: searchPage },
  { path: "routes", title: "Routes", draw: routesPage },
  { path: "site", title: "Site", draw: sitePage },
  { path: "talkgroup", title: "Talkgroup", draw: talkgroupPage },
  { path: "radio", title: "Radio", draw: radioPage },
];
/** @type {Page} */
const LOGIN = { path: "login", title: "Log in", draw: loginPage };
/** @type {Page} */
const UNKNOWN = {
  path: "unknown",
  title: "No such page",
  draw: () => [pageHeading("No such page"), note("The link may be cut off. ", link("#/", "Go to the first page."))],
};

const main = byId("page");
const searchBox = /** @type {HTMLInputElement} */ (byId("search").firstElementChild);
let leaving = new AbortController();
let shownTitle = "";
let noticeTimer = 0;

/** @param {import("./types.js").Emergency} emergency */
function emergencyBanner(emergency) {
  const isOpen = emergency.state === "open";
  return make("div", { class: isOpen ? "banner alarm" : "banner warn", "data-key": String(emergency.radio) },
    span("", "Emergency: ", radioLink(emergency.radio, emergency.name), " at ", siteLink(emergency.site) ?? "the hub",
      ", since ", when(emergency.declared), ". ", isOpen ? "Nobody has acknowledged it." : `Acknowledged by ${emergency.by}.`),
    isOpen && acknowledgeButton(emergency.radio));
}

function lossBanner() {
  const age = feed.picture ? ` What you see is from ${timeText(feed.heard)}.` : "";
  return make("div", { class: "banner bad", "data-key": "lost" }, `The console has lost the hub, and keeps trying.${age}`);
}

function hubState() {
  const status = feed.picture?.status;
  if (feed.lost) return badge("no connection", "bad");
  if (!status) return !mustLogIn() && badge("connecting", "dim");
  if (status.forwarding) return badge("forwarding", "good");
  return status.standby ? badge("standing by", "calm") : badge("not forwarding", "bad");
}

function drawFeed() {
  const all = feed.picture?.emergencies ?? [];
  const open = all.filter((emergency) => emergency.state === "open");
  const shown = [...open, ...all.filter((emergency) => emergency.state !== "open")].slice(0, EMERGENCIES_SHOWN);
  const more = all.length - shown.length;
  fill(byId("banners"), feed.lost && lossBanner(), ...shown.map(emergencyBanner),
    more > 0 && make("div", { class: "banner bad" }, `${more} more radios are in an emergency.`));
  fill(byId("state"), hubState());
  main.classList.toggle("stale", feed.lost);

  const status = feed.picture?.status;
  fill(byId("about"), status && `mschub ${status.version} · ${status.driver} · up ${duration(status.uptime_s)} · `,
    `Times are in ${zoneName()}.`);
  document.title = [open.length && "EMERGENCY", feed.lost && "No connection", shownTitle, "mschub"].filter(Boolean).join(" · ");
}

/** @param {Page} current */
function drawFrame(current) {
  const listed = mustLogIn() ? [] : PAGES.filter((page) => page.inMenu?.());
  fill(byId("menu"), ...listed.map((page) =>
    make("a", { href: addressOf(page.path), "aria-current": page === current && "page" }, page.title)));
  byId("search").hidden = mustLogIn();
  byId("zone").textContent = showsUtc() ? "Use this device's zone" : "Use UTC";
  byId("zone").hidden = !showsUtc() && zoneName() === "UTC";

  const leave = make("button", { type: "button", class: "quiet" }, "Log out");
  leave.addEventListener("click", () => logOut().catch((error) => showNotice(messageOf(error))));
  fill(byId("account"), session.user && span("dim", `${session.user}, ${session.role} `), session.user && leave);
}

/** A page that only changes its filters is updated in place, so that the focus stays where it is. */
function showPage() {
  const address = currentAddress();
  const page = mustLogIn() ? LOGIN : PAGES.find(({ path }) => path === address.page) ?? UNKNOWN;
  const title = page === LOGIN ? page.title : `${page.title} ${address.name}`.trim();
  leaving.abort();
  leaving = new AbortController();
  if (title !== shownTitle) {
    main.replaceChildren();
    if (shownTitle) main.focus({ preventScroll: true });
    window.scrollTo(0, 0);
  }
  shownTitle = title;
  searchBox.value = page.path === "search" ? address.filters.q ?? "" : "";
  drawFrame(page);
  drawFeed();
  fill(main, ...page.draw(new View(address, leaving.signal)));
}

/** @param {string} text */
function showNotice(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => byId("notice").replaceChildren(), NOTICE_MS);
}

function onSession() {
  if (mustLogIn()) stopFeed();
  else startFeed();
  showPage();
}

function listenForSearch() {
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = addressOf("search", { q: searchBox.value.trim() });
  });
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof HTMLElement && event.target.matches("input, select");
    if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    searchBox.focus();
    searchBox.select();
  });
}

async function start() {
  try {
    await readSession();
  } catch {
    loseHub();
    setTimeout(start, RETRY_MS);
    return;
  }
  window.addEventListener("hashchange", showPage);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showPage);
}

feed.events.addEventListener("change", drawFeed);
sessionEvents.addEventListener("change", onSession);
apiEvents.addEventListener("unauthorized", () => readSession().catch(loseHub));
byId("skip").addEventListener("click", () => main.focus());
byId("zone").addEventListener("click", () => {
  switchZone();
  showPage();
});
listenForSearch();
listenForActs((message) => {
  showNotice(message);
  showPage();
});
start();
