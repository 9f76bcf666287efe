// One showing of a page. A page returns its frame at once, and the view fills the parts of it as answers come.
import { counted, get, messageOf } from "./api.js";
import { fill, make, note } from "./dom.js";
import { feed } from "./feed.js";

/** @typedef {import("./types.js").Child} Child */

// A part that is slow to load is loaded again at most this many times its cost later, to spare a busy hub.
const REST_FACTOR = 10;

/** Says that a part could not be loaded. What it shows may stay below that, if it is an earlier answer to the same.
 * @param {HTMLElement} element @param {unknown} error @param {boolean} keep */
function showFailure(element, error, keep) {
  const failure = make("p", { class: "bad", role: "alert", "data-key": "failure" }, messageOf(error));
  element.querySelector(":scope > [data-key=failure]")?.remove();
  if (keep) element.prepend(failure);
  else fill(element, failure);
}

export class View {
  /** @param {import("./links.js").Address} address @param {AbortSignal} signal It is aborted when the view is left. */
  constructor(address, signal) {
    this.name = address.name;
    this.filters = address.filters;
    this.signal = signal;
  }

  /** @param {string} command @param {import("./types.js").Parameters} [parameters] */
  get(command, parameters = {}) {
    return get(command, parameters, this.signal);
  }

  /** Asks for some rows of a list, and how many it has in all.
   * @param {string} command @param {import("./types.js").Parameters} parameters */
  async list(command, parameters) {
    const answer = await this.get(command, { ...parameters, total: "yes" });
    return counted(/** @type {import("./types.js").Counted<unknown>} */ (answer));
  }

  /** A place in the page that `start` is given once the page is on the screen. It keeps its old content until then.
   * @param {string} key @param {(element: HTMLElement) => Promise<void> | void} start */
  place(key, start) {
    queueMicrotask(async () => {
      const element = document.querySelector(`[data-part="${key}"]`);
      if (this.signal.aborted || !(element instanceof HTMLElement)) return;
      try {
        await start(element);
      } catch (error) {
        if (!this.signal.aborted) showFailure(element, error, false);
      }
    });
    return make("div", { "data-part": key, "data-key": key }, note("Loading…"));
  }

  /** Runs `work` now, and then every so many seconds while the page can be seen. With 0 it runs once.
   * @param {HTMLElement} element It shows a failure. @param {number} seconds @param {() => Promise<void>} work */
  async repeat(element, seconds, work) {
    let hasWorked = false;
    while (!this.signal.aborted) {
      const started = performance.now();
      try {
        if (!hasWorked || !document.hidden) await work();
        hasWorked = true;
      } catch (error) {
        if (!this.signal.aborted) showFailure(element, error, hasWorked);
      }
      if (!seconds) return;
      const rest = Math.max(1000 * seconds, REST_FACTOR * (performance.now() - started));
      await new Promise((resume) => setTimeout(resume, rest));
    }
  }

  /** A part that is loaded every so many seconds.
   * @param {string} key @param {number} seconds @param {() => Promise<Child[]>} load */
  part(key, seconds, load) {
    return this.place(key, (element) => this.repeat(element, seconds, async () => {
      const children = await load();
      if (!this.signal.aborted) fill(element, ...children);
    }));
  }

  /** Calls `take` with the present picture of the feed, and with each new one.
   * @param {(picture: import("./types.js").Picture) => void} take */
  follow(take) {
    const pass = () => {
      if (feed.picture) take(feed.picture);
    };
    feed.events.addEventListener("change", pass, { signal: this.signal });
    pass();
  }

  /** A part that is drawn from each picture of the feed.
   * @param {string} key @param {(picture: import("./types.js").Picture) => Child[]} draw */
  live(key, draw) {
    return this.place(key, (element) => this.follow((picture) => fill(element, ...draw(picture))));
  }
}
