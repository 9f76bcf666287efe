// Charts over time, drawn by Chart.js.
import { card, fill, make, note } from "./dom.js";
import { dateText, paint, timeText, zoneName, zoneOffset } from "./format.js";
import { loadChart } from "./libraries.js";
import { choices } from "./links.js";

/**
 * @typedef {import("./types.js").Point} Point
 * @typedef {import("./types.js").Sample} Sample
 * @typedef {import("./view.js").View} View
 * @typedef {{label: string, colour: string}} Series
 * @typedef {{title: string, series: Series[], bars?: boolean, least?: number, most?: number}} Design
 * @typedef {Design & {value: (sample: Sample) => ?number}} Measure
 */

const MINUTE = 60000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const TICK_STEPS = [MINUTE / 2, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 61 * DAY, 183 * DAY];
const TICKS_MAX = 6;
const REFRESH_SECONDS = 60;

/** @type {[string, string, number][]} A title, the hub's word for the period, and its length. */
const PERIODS = [["6 hours", "6h", 6 * HOUR], ["Day", "", DAY], ["Week", "7d", 7 * DAY], ["Month", "31d", 31 * DAY], ["Year", "365d", 365 * DAY]];

/** @type {Measure[]} */
const MEASURES = [
  { title: "Up, %", series: [{ label: "up", colour: "good" }], least: 0, most: 100, value: (sample) => sample.up_pct },
  { title: "Airtime, seconds", series: [{ label: "airtime", colour: "calm" }], bars: true, least: 0, value: (sample) => sample.airtime_s },
  { title: "Voice lost, %", series: [{ label: "lost", colour: "bad" }], least: 0, value: (sample) => sample.loss_pct },
  { title: "Jitter, ms", series: [{ label: "jitter", colour: "warn" }], least: 0, value: (sample) => sample.jitter_ms },
  { title: "Signal, dBm", series: [{ label: "signal", colour: "calm" }], value: (sample) => sample.rssi_dbm },
  { title: "Lowest volts", series: [{ label: "volts", colour: "good" }], value: (sample) => sample.volts },
  { title: "Highest temperature, °C", series: [{ label: "°C", colour: "warn" }], value: (sample) => sample.celsius },
];

/** @param {number} length */
function tickStep(length) {
  return TICK_STEPS.find((step) => length / step <= TICKS_MAX) ?? 365 * DAY;
}

/** Ticks stand at round times of the zone that is shown.
 * @param {{min: number, max: number, ticks: {value: number}[]}} axis */
function placeTicks(axis) {
  const step = tickStep(axis.max - axis.min);
  const offset = zoneOffset(axis.max);
  axis.ticks = [];
  for (let time = Math.ceil((axis.min + offset) / step) * step - offset; time <= axis.max; time += step) axis.ticks.push({ value: time });
}

/** @this {{min: number, max: number}} @param {number} time */
function tickText(time) {
  const step = tickStep(this.max - this.min);
  if (step >= DAY) return dateText(time, { day: "numeric", month: "short" });
  return dateText(time, { hour: "2-digit", minute: "2-digit", second: step < MINUTE ? "2-digit" : undefined });
}

/** @param {Design} design */
function chartConfig(design) {
  const grid = { color: paint("line") };
  const color = paint("dim");
  const datasets = design.series.map(({ label, colour }) => ({
    label, data: [], borderColor: paint(colour), backgroundColor: paint(colour), borderWidth: design.bars ? 0 : 2,
    pointRadius: design.series.length > 1 ? 0 : 1.5, maxBarThickness: 16, clip: 4,
  }));
  /** @param {{parsed: {x: number}}[]} items */
  const title = (items) => timeText(items[0].parsed.x);
  return {
    type: design.bars ? "bar" : "line",
    data: { datasets },
    options: {
      animation: false, maintainAspectRatio: false, interaction: { mode: "nearest", axis: "x", intersect: false },
      plugins: { legend: { display: design.series.length > 1, align: "end", labels: { color, boxWidth: 12, boxHeight: 2 } }, tooltip: { callbacks: { title } } },
      scales: {
        x: { type: "linear", offset: false, grid: { ...grid, offset: false }, afterBuildTicks: placeTicks, ticks: { color, callback: tickText, maxRotation: 0 } },
        y: { grid, min: design.least, suggestedMax: design.most ?? (design.least === 0 ? 1 : undefined), ticks: { color, maxTicksLimit: 5 } },
      },
    },
  };
}

/** Makes a chart that lasts as long as the view. It returns the chart's frame, and the way to give it new points.
 * @param {View} view @param {Design} design */
export async function makeChart(view, design) {
  const Chart = await loadChart();
  const canvas = make("canvas", { role: "img", "aria-label": `Chart: ${design.title}` });
  const frame = make("div", {}, make("h3", {}, design.title), make("div", { class: "chart" }, canvas));
  /** @type {?import("./types.js").Chart} */
  let chart = null;
  view.signal.addEventListener("abort", () => chart?.destroy());

  /** @param {Point[][]} lines @param {number} since @param {number} until */
  const draw = (lines, since, until) => {
    if (view.signal.aborted) return;
    const shown = chart ??= new Chart(canvas, chartConfig(design));
    lines.forEach((points, i) => (shown.data.datasets[i].data = points));
    Object.assign(shown.options.scales.x, { min: since, max: until });
    shown.update();
  };
  return { frame, draw };
}

/** The charts of one site, talkgroup or radio. Those that have nothing to show are left out.
 * @param {View} view @param {import("./types.js").Parameters} subject */
export function historyCard(view, subject) {
  const [, word, length] = PERIODS.find(([, name]) => name === view.filters.period) ?? PERIODS[1];
  const periods = choices("Period", view.filters, PERIODS.map(([title, period]) => [title, { period }]));
  return card("History", periods, view.place("history", async (element) => {
    const charts = await Promise.all(MEASURES.map((measure) => makeChart(view, measure)));
    if (view.signal.aborted) return;
    const remark = make("div", {});
    element.replaceChildren(make("div", { class: "charts" }, ...charts.map((chart) => chart.frame)), remark);
    charts.forEach((chart) => (chart.frame.hidden = true));
    await view.repeat(element, REFRESH_SECONDS, async () => {
      const samples = /** @type {Sample[]} */ (await view.get("history", { ...subject, since: word || "24h" }));
      element.querySelector(":scope > [data-key=failure]")?.remove();
      MEASURES.forEach((measure, i) => {
        const points = samples.map((sample) => ({ x: Date.parse(sample.time), y: measure.value(sample) }));
        charts[i].frame.hidden = points.every((point) => point.y === null);
        if (!charts[i].frame.hidden) charts[i].draw([points], Date.now() - length, Date.now());
      });
      const minutes = (samples[0]?.step_s ?? 0) / 60;
      const step = minutes < 60 ? `${minutes} minutes` : { 60: "an hour", 1440: "a day" }[minutes] ?? "a month";
      fill(remark, note(samples.length ? `Each point stands for ${step}. Times are in ${zoneName()}.` : "The history has nothing for this period."));
    });
  }));
}
