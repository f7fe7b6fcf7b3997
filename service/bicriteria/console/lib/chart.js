// A card with a uPlot chart, and a legend that gives the values under the pointer and switches the lines.

import uPlot from "../vendor/uplot/uPlot.esm.js";
import { button, element, newId, setText } from "./dom.js";
import { amount, compact, wholePercent } from "./format.js";
import { clock, dayOf, shortDayText, timeText, zone } from "./time.js";

const SHORTEST_SPAN_SECONDS = 60;
const FILL_OPACITY = "1c";
const LABEL_STEPS = [1, 2, 3, 6, 7, 12, 14, 24, 48, 96, 168, 336, 720, 2_000, 10_000];
const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
const THEME = matchMedia("(prefers-color-scheme: dark)");

// Read at each drawing, so that the canvas follows the light or dark theme.
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

let closing = new AbortController();

/** Frees the charts of a page that is left. */
export function closeCharts() {
  closing.abort();
  closing = new AbortController();
}

/**
 * `definition` has a `title`, a `format` for values, and `series` of `{label, color, dashed, filled}`.
 * With `bars`, the series are stacked over named periods; otherwise they are lines over time.
 * With `share`, the scale ends at 100%. With `gaps`, a null breaks a line.
 */
export class Chart {
  #definition;
  #plot;
  #title = element("h2", { id: newId() });
  #headline = element("strong");
  #note = element("span", { class: "hint" });
  #pointed = element("span", { class: "hint" });
  #area = element("div", { class: "plot", role: "img", "aria-labelledby": this.#title.id });
  #legend;
  #places = [];
  #columns = [];

  constructor(definition) {
    this.#definition = definition;
    this.#legend = definition.series.map((series) => this.#legendEntry(series));
    this.title = definition.title;
    this.node = element(
      "article",
      { class: `card chart ${definition.style ?? ""}`, id: `chart-${definition.name}` },
      this.#title,
      element("p", { class: "headline" }, this.#headline, this.#note),
      this.#area,
      element("div", { class: "legend" }, ...this.#legend.map((entry) => entry.node), this.#pointed),
    );
    const { signal } = closing;
    const resizing = new ResizeObserver(() => this.#redraw());
    resizing.observe(this.#area);
    THEME.addEventListener("change", () => this.#plot?.redraw(), { signal });
    signal.addEventListener("abort", () => {
      resizing.disconnect();
      this.#plot?.destroy();
      this.#plot = null;
    });
  }

  set title(text) {
    setText(this.#title, text);
  }

  say(headline, note = "") {
    setText(this.#headline, headline);
    setText(this.#note, note);
  }

  /** `places` are seconds since the epoch, or for bars `{short, long}` names. There is a column a series. */
  draw(places, columns) {
    this.#places = places;
    this.#columns = columns;
    this.#redraw();
  }

  /** Switches a line, unless the user has. */
  suggest(index, on) {
    if (!this.#legend[index].chosen) this.#legend[index].on = on;
  }

  #redraw() {
    const { clientWidth: width, clientHeight: height } = this.#area;
    if (!width || !this.#places.length) return;
    const { bars } = this.#definition;
    const lines = this.#columns.map((column, index) => (this.#legend[index].on ? column : column.map(() => null)));
    const data = bars ? [this.#places.map((_, index) => index), ...stacked(lines)] : [this.#places, ...lines];
    this.#plot ??= new uPlot({ width, height, ...this.#options() }, data, this.#area);
    if (width !== this.#plot.width) this.#plot.setSize({ width, height });
    this.#plot.setData(data);
    this.#showValues(this.#plot.cursor.idx);
  }

  #legendEntry({ label, color: name, dashed }) {
    const mark = element("span", { class: dashed ? "mark dashed" : "mark" });
    mark.style.color = `var(--${name})`;
    const entry = { value: element("b"), on: true, chosen: false };
    const toggle = () => {
      Object.assign(entry, { on: !entry.on, chosen: true });
      this.#redraw();
    };
    entry.node = button([mark, `${label} `, entry.value], toggle, { "aria-pressed": "true" });
    return entry;
  }

  /** The values under the pointer. With none, bars give their sums and lines their last values. */
  #showValues(index) {
    const { bars, format, share } = this.#definition;
    const place = this.#places[index];
    const overall = (column) => (bars ? sum(column) : column.findLast((value) => value !== null));
    this.#legend.forEach(({ node, value, on }, line) => {
      const column = this.#columns[line];
      const shown = place === undefined ? overall(column) : column[index];
      setText(value, shown == null || (bars && share && place === undefined) ? "" : format(shown));
      node.setAttribute("aria-pressed", on);
      node.hidden = Boolean(this.#definition.series[line].optional) && column.every((one) => one === null);
    });
    setText(this.#pointed, place === undefined ? "" : bars ? place.long : timeText(place * 1000));
  }

  #options() {
    const { series, share, bars, gaps } = this.#definition;
    const axis = { font: FONT, stroke: () => color("muted"), ticks: { show: false } };
    const tick = share ? wholePercent : (value) => (value >= 1e3 && value < 1e15 ? compact(value) : amount(value));
    const across = bars
      ? { incrs: LABEL_STEPS, values: (_plot, indexes) => indexes.map((index) => this.#places[index]?.short ?? "") }
      : { values: (_plot, times, _axis, _space, step) => times.map((at) => timeTick(at * 1000, step)) };
    const span = ({ data: [xs] }) =>
      bars ? [-0.5, xs.length - 0.5] : [Math.min(xs[0], xs.at(-1) - SHORTEST_SPAN_SECONDS), xs.at(-1)];
    return {
      padding: [8, 22, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
      hooks: { setCursor: [(plot) => this.#showValues(plot.cursor.idx)] },
      tzDate: (at) => uPlot.tzDate(new Date(at * 1000), zone()),
      scales: {
        x: { time: !bars, range: span },
        y: { range: (_plot, _least, most) => [0, share || !most ? 1 : most * 1.08] },
      },
      axes: [
        { ...axis, size: 22, space: 72, grid: { show: false }, ...across },
        {
          ...axis,
          size: 48,
          space: 28,
          grid: { stroke: () => color("line"), width: 1 },
          values: (_plot, values) => values.map(tick),
        },
      ],
      series: [{}, ...(bars ? [...series].reverse().map(barStyle) : series.map((one) => lineStyle(one, gaps)))],
    };
  }
}

const sum = (column) => column.reduce((total, value) => total + (value ?? 0), 0);

/** Running sums, the tallest first, so that each is drawn over the one that includes it. */
function stacked(columns) {
  const upTo = (last) => columns[0].map((_, index) => sum(columns.slice(0, last + 1).map((one) => one[index])));
  return columns.map((_, last) => upTo(last)).reverse();
}

function timeTick(time, stepSeconds) {
  const at = clock(time);
  if (stepSeconds >= 86_400 || (stepSeconds >= 3_600 && at === "00:00:00")) return shortDayText(dayOf(time));
  return at.slice(0, stepSeconds < 60 ? 8 : 5);
}

function barStyle({ color: name }) {
  return { fill: () => color(name), width: 0, paths: uPlot.paths.bars({ size: [0.78, 56] }), points: { show: false } };
}

function lineStyle({ color: name, dashed, filled }, gaps) {
  return {
    stroke: () => color(name),
    fill: filled ? () => color(name) + FILL_OPACITY : undefined,
    width: dashed ? 1.5 : 2,
    dash: dashed ? [5 * devicePixelRatio, 4 * devicePixelRatio] : undefined,
    spanGaps: !gaps,
    // One reading makes no line.
    points: { show: ({ data: [times] }) => times.length === 1 },
  };
}
