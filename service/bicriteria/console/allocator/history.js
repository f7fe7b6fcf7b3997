// The charts of the last three days by the hour, from the reports.

import { get } from "../lib/api.js";
import { Chart } from "../lib/chart.js";
import { count, money, NOTHING, percent } from "../lib/format.js";
import { addDays } from "../lib/time.js";
import { IMPRESSIONS, PAGEVIEWS, REVENUE } from "../reports/kinds.js";
import { alongPeriods, today } from "../reports/periods.js";

const DAYS = 3;
const FRESH_MS = 30_000;

/** Returns the charts' nodes, and the function that reads them again if they are no longer fresh. */
export function historyCharts() {
  const [pageviews, impressions, revenue] = [PAGEVIEWS, IMPRESSIONS, REVENUE].map((definition) => {
    const chart = new Chart({ ...definition, title: `${definition.title} by hour` });
    const show = ({ rows }, from, headline, note) => {
      const { places, column } = alongPeriods("hour", rows, from, null);
      chart.draw(places, definition.series.map(({ value }) => column(value)));
      chart.say(...(rows.length ? [headline, note] : [NOTHING, `none in the last ${DAYS} days`]));
    };
    return { node: chart.node, show };
  });
  let readAt = -Infinity;

  async function read() {
    if (performance.now() - readAt < FRESH_MS) return;
    const from = addDays(today(), 1 - DAYS);
    const [traffic, delivery] = await Promise.all(
      ["reports/traffic", "reports"].map((path) => get(path, { from, by: "hour" })),
    );
    const within = `in the last ${DAYS} days`;
    const { filled, pageviews: all } = traffic.total;
    pageviews.show(traffic, from, percent(filled / all), `got an ad ${within}`);
    impressions.show(delivery, from, count(delivery.total.served), within);
    revenue.show(delivery, from, money(delivery.total.revenue), within);
    readAt = performance.now();
  }

  return { nodes: [pageviews.node, impressions.node, revenue.node], read };
}
