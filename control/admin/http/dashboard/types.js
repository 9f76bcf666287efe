// What the hub's API answers, and what the console uses of Chart.js and Leaflet. Only the type checker reads this.

/**
 * @typedef {Node | string | null | undefined | false} Child
 * @typedef {Record<string, string | string[] | number | null | undefined>} Parameters
 * @typedef {Record<string, number>} Counts
 */

/**
 * @typedef {{slot: number, state: string, source: ?number, destination: ?number, emergency: boolean}} Slot
 * @typedef {{site: ?string, address: string, id: ?number, callsign: ?string, model: ?string, firmware: ?string,
 *   protocol: string, state: string, registered: ?string, loss_pct: ?number, jitter_ms: ?number, airtime_s: number,
 *   volts: ?number, celsius: ?number, slots: Slot[], simplex: boolean, latitude: ?number, longitude: ?number}} Repeater
 * @typedef {{site: string, kind: string, state: string, repeaters: number, down_since: ?string, why: ?string,
 *   customer: ?string, loss_pct: ?number, jitter_ms: ?number, rssi_dbm: ?number, volts: ?number, celsius: ?number,
 *   latitude: ?number, longitude: ?number}} Site
 * @typedef {{slot: number, talkgroup: number, name: ?string, calls: number, airtime_s: number, lost: number,
 *   blocked: number, last_source: ?number, last_call: ?string}} Talkgroup
 * @typedef {{slot: number, talkgroup: ?number, last_talkgroup: ?number, site: string, address: ?string, id: ?number,
 *   how: string, local_slot: ?number, local_talkgroup: ?number, expires_s: ?number}} Route
 * @typedef {{started: string, source: number, source_name: ?string, talker_alias: ?string, destination: number,
 *   destination_name: ?string, network_talkgroup: ?number, slot: number, type: string, kind: string,
 *   emergency: boolean, active: boolean, duration_s: number, site: ?string, address: ?string, repeater_id: ?number,
 *   listeners: number, blocked: number, lost: number, refused: ?string, unheard: ?string, ended_by: ?string,
 *   rssi_dbm: ?number}} Call
 * @typedef {{radio: number, name: ?string, site: ?string, state: string, declared: string, by: ?string}} Emergency
 * @typedef {{kind: string, radio: ?number, name: ?string, site: ?string, since: string, until: ?string, reason: ?string}} Hold
 * @typedef {{site: ?string, state: string, began: string, ended: ?string, duration_s: number, why: ?string,
 *   later_why: ?string}} Outage
 * @typedef {{site?: string, customer?: ?string, sites?: number, slot?: ?number, talkgroup?: ?number, radio?: number,
 *   name?: ?string, up_pct?: ?number, down_s?: number, outages?: number, planned_s?: number, airtime_s?: number,
 *   calls?: number, since: string, until: string}} Sum
 * @typedef {{time: string, step_s: number, up_pct: ?number, loss_pct: ?number, jitter_ms: ?number, rssi_dbm: ?number,
 *   volts: ?number, celsius: ?number, airtime_s: ?number, calls: ?number}} Sample
 * @typedef {{last: string, address: ?string, port: ?number, topic: string, count: number, reason: string}} Problem
 * @typedef {{site: ?string, address: ?string, id: ?number, hears: boolean, slot: ?number, destination: ?number,
 *   reason: string, explanation: string}} Verdict
 * @typedef {{time: string, user: ?string, address: ?string, act: string, details: ?string, outcome: ?string,
 *   error: ?string}} Act
 * @typedef {{id: number, name: string}} Name
 * @typedef {{login_required: boolean, user: ?string, role: ?string, csrf: ?string}} Session
 */

/**
 * @template Row
 * @typedef {[{total: number}, ...Row[]]} Counted The answer to a list that was asked for its total.
 */

/**
 * @typedef {{version: string, driver: string, forwarding: boolean, standby: boolean, repeaters: number, calls: number,
 *   uptime_s: number, troubles: string[]}} Status
 * @typedef {{uptime_s: number, prefilter: {drops: Counts},
 *   dataplane: {rx: number, tx: number, busy_us: number, idle_us: number, drops: Counts}}} Stats
 * @typedef {{status: Status, stats: Stats, emergencies: Emergency[], holds: Counted<Hold>, down: Counted<Site>,
 *   lossy: Counted<Site>, active: Call[], calls: Call[]}} Picture
 */

/**
 * @typedef {{x: number, y: ?number}} Point
 * @typedef {{data: {datasets: {data: Point[]}[]}, options: {scales: {x: {min: number, max: number}}},
 *   update(): void, destroy(): void}} Chart
 * @typedef {new (canvas: HTMLCanvasElement, config: object) => Chart} ChartClass
 */

/**
 * @typedef {[number, number]} Position
 * @typedef {{addTo(map: LeafletMap): Layer, remove(): void, setStyle(style: object): void, bringToFront(): void,
 *   bindPopup(content: () => HTMLElement): Layer, bindTooltip(content: HTMLElement, options: object): Layer}} Layer
 * @typedef {{setView(centre: Position, zoom: number): void, fitBounds(positions: Position[], options: object): void,
 *   getCenter(): {lat: number, lng: number}, getZoom(): number, on(event: string, listener: () => void): void,
 *   remove(): void}} LeafletMap
 * @typedef {{map(element: HTMLElement, options: object): LeafletMap, tileLayer(url: string, options: object): Layer,
 *   circleMarker(position: Position, options: object): Layer, polyline(positions: Position[], options: object): Layer,
 *   control: {scale(options: object): Layer}}} Leaflet
 */

export {};
