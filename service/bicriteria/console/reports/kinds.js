// The two reports: their figures, and the charts of those.

import { clickRate, count, money, percent } from "../lib/format.js";

const unfilled = (row) => row.pageviews - row.filled;
const givenAway = (row) => row.served - row.cardinality;

export const IMPRESSIONS = {
  name: "impressions",
  title: "Impressions",
  bars: true,
  format: count,
  series: [
    { label: "Billable", color: "cardinality", value: (row) => row.cardinality },
    { label: "Beyond the goal", color: "spare", value: givenAway },
  ],
};

export const REVENUE = {
  name: "revenue",
  title: "Revenue",
  bars: true,
  format: money,
  series: [{ label: "Revenue", color: "weight", value: (row) => row.revenue }],
};

export const PAGEVIEWS = {
  name: "pageviews",
  title: "Pageviews",
  bars: true,
  format: count,
  series: [
    { label: "Filled", color: "advice", value: (row) => row.filled },
    { label: "Unfilled", color: "spare", value: unfilled },
  ],
};

const REASONS = { no_eligible_contract: "No contract matched", declined: "Declined", exchange: "Left to the exchange" };

/** `figures(total)` maps each heading to the text of a row's figure. */
export const KINDS = {
  delivery: {
    text: "Delivery",
    path: "reports",
    charts: [IMPRESSIONS, REVENUE],
    none: "Nothing was delivered in this range.",
    note: "Billable impressions stop at each contract's goal. Revenue uses its present goal and CPM.",
    figures: () => ({
      Impressions: (row) => count(row.served),
      Billable: (row) => count(row.cardinality),
      Clicks: (row) => count(row.clicks),
      CTR: (row) => clickRate(row.ctr),
      Revenue: (row) => money(row.revenue),
    }),
  },
  traffic: {
    text: "Traffic",
    path: "reports/traffic",
    charts: [PAGEVIEWS],
    none: "No pageview came in this range.",
    note: "Declined pageviews matched only contracts that had no use for them, such as complete ones.",
    figures: (total) => ({
      Pageviews: (row) => count(row.pageviews),
      Filled: (row) => count(row.filled),
      "Fill rate": (row) => percent(row.pageviews ? row.filled / row.pageviews : null),
      ...Object.fromEntries(
        Object.keys(total.unfilled).map((reason) => [REASONS[reason] ?? reason, (row) => count(row.unfilled[reason])]),
      ),
    }),
  },
};
