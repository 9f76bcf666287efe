// Loads Chart.js and Leaflet from the hub, when a page first needs them.
import { make } from "./dom.js";

/** @type {Map<string, Promise<void>>} */
const loads = new Map();

/** @param {string} path */
function load(path) {
  let loading = loads.get(path);
  if (loading) return loading;
  const element = path.endsWith(".css") ? make("link", { rel: "stylesheet", href: path }) : make("script", { src: path });
  loading = new Promise((resolve, reject) => {
    element.onload = () => resolve();
    element.onerror = () => {
      loads.delete(path);
      element.remove();
      reject(new Error(`the hub did not send ${path}`));
    };
  });
  loads.set(path, loading);
  document.head.prepend(element); // The console's own styles come later, and so prevail.
  return loading;
}

/** @returns {Promise<import("./types.js").ChartClass>} */
export async function loadChart() {
  await load("lib/chart.min.js");
  return Reflect.get(window, "Chart");
}

/** @returns {Promise<import("./types.js").Leaflet>} */
export async function loadLeaflet() {
  await Promise.all([load("lib/leaflet.min.js"), load("lib/leaflet.css")]);
  return Reflect.get(window, "L");
}
