// The charts of readings that the service keeps no history of.

import { Chart } from "../lib/chart.js";
import { amount, count, percent } from "../lib/format.js";
import { perSecond, ratio, samples } from "./samples.js";

// Goals further off than this would flatten the other lines, so their own line starts switched off.
const GOAL_IN_VIEW = 10;

const total =
  (name) =>
  ({ stats }) =>
    stats[name];
const pageviews = (stats) => stats.pageviews;

// The bound on weight covers what the exchange pays too.
const earned = (stats, name) => stats[name] + (name === "weight" ? stats.exchange_weight : 0);

function provenRatio(name, title) {
  const proven = ({ stats }) => ratio(earned(stats, name), stats[`${name}_bound`]);
  return {
    name: `${name}-ratio`,
    title,
    headline: (sample) => percent(proven(sample)),
    note: () => "at least, of an optimum that ignores pacing",
    format: percent,
    share: true,
    series: [
      { label: "Proven", color: name, value: proven, filled: true },
      { label: "Guaranteed floor", color: "floor", value: total(`${name}_guarantee`), dashed: true },
    ],
  };
}

function lane(name, label, color = name) {
  return { label, color, value: (sample) => perSecond(sample, (stats) => stats.lanes[name]) };
}

export const LIVE = [
  {
    name: "weight",
    title: "Weight",
    headline: ({ stats }) => amount(earned(stats, "weight")),
    note: ({ stats }) => stats.exchange_weight ? `with ${amount(stats.exchange_weight)} from the exchange` : "in the impressions that count",
    format: amount,
    series: [
      { label: "Weight", color: "weight", value: ({ stats }) => earned(stats, "weight"), filled: true },
      { label: "Upper bound", color: "bound", value: total("weight_bound"), dashed: true },
    ],
  },
  {
    name: "cardinality",
    title: "Cardinality",
    headline: ({ stats }) => count(stats.cardinality),
    note: ({ stats }) =>
      stats.goal
        ? `of ${count(stats.goal)} in goals (${percent(stats.cardinality / stats.goal)})`
        : "no goals yet",
    format: amount,
    series: [
      { label: "Cardinality", color: "cardinality", value: total("cardinality"), filled: true },
      { label: "Upper bound", color: "bound", value: total("cardinality_bound"), dashed: true },
      {
        label: "Goals",
        color: "floor",
        value: total("goal"),
        dashed: true,
        shown: ({ stats }) => stats.goal <= GOAL_IN_VIEW * stats.cardinality,
      },
    ],
  },
  {
    name: "lanes",
    title: "Lanes",
    headline: (sample) => amount(perSecond(sample, pageviews)),
    note: () => "pageviews a second",
    format: amount,
    series: [lane("weight", "Weight"), lane("cardinality", "Cardinality"), lane("advice", "Advice"), lane("sponsorship", "Sponsorship", "floor"), lane("house", "House", "bound")],
  },
];

export const PROVEN = [provenRatio("weight", "Weight ratio"), provenRatio("cardinality", "Cardinality ratio")];

/** Returns the chart's node, and the function that draws the samples so far. */
export function liveChart(definition) {
  const { headline, note, series } = definition;
  const chart = new Chart({ ...definition, gaps: true });
  const update = () => {
    const latest = samples.at(-1);
    chart.say(headline(latest), note(latest));
    series.forEach(({ shown }, index) => shown && chart.suggest(index, shown(latest)));
    const lines = series.map(({ value }) => samples.map((sample) => (sample.stats ? value(sample) : null)));
    chart.draw(samples.map((sample) => sample.at), lines);
  };
  return { node: chart.node, update };
}
