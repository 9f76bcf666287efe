// The sites that have a position, and the repeaters that report one. Tiles come only from a source that the config names.
import { fill, make, note, pageHeading, span } from "../dom.js";
import { amount, paint, sentence, several, stateBadge, stateColour } from "../format.js";
import { loadLeaflet } from "../libraries.js";
import { addressOf, addressWith, link, siteLink } from "../links.js";

/**
 * @typedef {import("../types.js").Leaflet} Leaflet
 * @typedef {import("../types.js").LeafletMap} LeafletMap
 * @typedef {{site: string, state: string, why?: ?string, id?: ?number, callsign?: ?string, latitude: number, longitude: number}} Place
 */

const PLACES_MAX = 5000;
const LABELLED_MAX = 30;
const REFRESH_SECONDS = 15;
const HAS_POSITION = ["latitude!=", "longitude!="];

/** With no tiles, lines of latitude and longitude give the eye something to go by.
 * @param {Leaflet} leaflet @param {LeafletMap} map */
function drawGrid(leaflet, map) {
  const style = { color: paint("line"), weight: 1, interactive: false };
  for (let degrees = -180; degrees <= 180; degrees += 5) {
    leaflet.polyline([[-85, degrees], [85, degrees]], style).addTo(map);
    if (Math.abs(degrees) <= 85) leaflet.polyline([[degrees, -180], [degrees, 180]], style).addTo(map);
  }
}

/** Leaflet reads a string as markup, so it is given only elements.
 * @param {Leaflet} leaflet @param {LeafletMap} map @param {Place} place @param {boolean} isLabelled */
function addMarker(leaflet, map, place, isLabelled) {
  const isRepeater = "id" in place;
  const name = isRepeater ? place.callsign ?? String(place.id) : place.site;
  const radius = (isRepeater ? 4 : 6) + (place.state === "down" ? 2 : 0);
  return leaflet.circleMarker([place.latitude, place.longitude], { radius, weight: 1, color: paint("card"), fillOpacity: 1, fillColor: paint(stateColour(place.state)) })
    .bindTooltip(span("", name), { permanent: isLabelled, direction: "top", offset: [0, -radius] })
    .bindPopup(() => make("div", {}, isRepeater && `${name} at `, siteLink(place.site), " ", stateBadge(place.state), place.why && note(sentence(place.why))))
    .addTo(map);
}

/** The address holds the centre and the zoom, so a link shows the same part of the map.
 * @param {import("../view.js").View} view @param {LeafletMap} map @param {Place[]} places */
function frame(view, map, places) {
  const [latitude, longitude, zoom] = (view.filters.at ?? "").split(",").map(Number);
  if ([latitude, longitude, zoom].every(Number.isFinite)) map.setView([latitude, longitude], zoom);
  else if (places.length) map.fitBounds(places.map((place) => [place.latitude, place.longitude]), { padding: [50, 50], maxZoom: 12, animate: false });
  else map.setView([20, 0], 2);
  map.on("moveend", () => {
    const { lat, lng } = map.getCenter();
    if (!view.signal.aborted) history.replaceState(null, "", addressWith({ at: `${lat.toFixed(4)},${lng.toFixed(4)},${map.getZoom()}` }));
  });
}

/** The worst sites come first, so that the limit hides none of them.
 * @param {import("../view.js").View} view */
async function loadPlaces(view) {
  const common = { where: HAS_POSITION, limit: PLACES_MAX };
  const [sites, repeaters] = await Promise.all([
    view.list("sites", { ...common, fields: "site,state,why,latitude,longitude" }),
    view.list("repeaters", { ...common, fields: "site,state,id,callsign,latitude,longitude" })]);
  return { places: /** @type {Place[]} */ ([...sites.rows, ...repeaters.rows]), sites: sites.total, repeaters: repeaters.total };
}

/** @param {import("../view.js").View} view @param {HTMLElement} element */
async function showMap(view, element) {
  const [leaflet, answer] = await Promise.all([loadLeaflet(), view.get("map")]);
  const { tiles, credit } = /** @type {{tiles: ?string, credit: ?string}} */ (answer);
  if (view.signal.aborted) return;
  const surface = make("div", { class: "map", role: "application", "aria-label": "Map. Arrow keys move it, and plus and minus zoom." });
  const caption = make("div", {});
  element.replaceChildren(surface, caption);
  const map = leaflet.map(surface, { preferCanvas: true, attributionControl: false, zoomAnimation: false, minZoom: 2, maxZoom: 18 });
  view.signal.addEventListener("abort", () => map.remove());

  /** @type {?import("../types.js").Layer[]} */
  let markers = null;
  let drawn = "";
  await view.repeat(element, REFRESH_SECONDS, async () => {
    const { places, sites, repeaters } = await loadPlaces(view);
    element.querySelector(":scope > [data-key=failure]")?.remove();
    if (view.signal.aborted || JSON.stringify(places) === drawn) return;
    drawn = JSON.stringify(places);
    if (!markers) {
      frame(view, map, places);
      leaflet.control.scale({ imperial: false }).addTo(map);
      if (tiles) leaflet.tileLayer(tiles, {}).addTo(map);
      else drawGrid(leaflet, map);
    }
    markers?.forEach((marker) => marker.remove());
    markers = places.reverse().map((place) => addMarker(leaflet, map, place, places.length <= LABELLED_MAX));
    fill(caption,
      note(`${several(sites, "site")} and ${several(repeaters, "repeater")} with a position`,
        places.length < sites + repeaters ? `, of which ${amount(places.length)} are shown. ` : ". ",
        span("bad", "● down "), span("warn", "● lossy "), span("good", "● up "), "● disabled. ", link(addressOf("sites"), "As a list"), credit && ` · ${credit}`),
      !places.length && note(sentence("Give a site `latitude` and `longitude` in the config to see it here.")),
      !tiles && note(sentence("There is no background, since the config names no `map_tiles`.")));
  });
}

/** @param {import("../view.js").View} view */
export function mapPage(view) {
  return [pageHeading("Map"), make("section", {}, view.place("map", (element) => showMap(view, element)))];
}
