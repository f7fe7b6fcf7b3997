// How the service as a whole is deciding.

import { addressOf } from "../lib/address.js";
import { get, timedGet } from "../lib/api.js";
import { button, element, guarded, hint, link, message, setContent, setText } from "../lib/dom.js";
import { count, money, NOTHING, shareOfGoal } from "../lib/format.js";
import { figures, heading } from "../lib/layout.js";
import { session } from "../lib/session.js";
import { changeAlgorithm } from "../settings.js";
import { LIVE, liveChart, PROVEN } from "./charts.js";
import { explain } from "./explain.js";
import { historyCharts } from "./history.js";
import { addSample } from "./samples.js";

const REST_MS = 2_000;

const row = (nodes) => element("div", { class: "charts" }, nodes);

export function allocatorPage({ refresh }) {
  const past = historyCharts();
  if (!session.may_edit) {
    const limit = message("info", "The allocator's live figures and settings need the admin key.");
    return { nodes: [heading("Allocator").node, row(past.nodes), limit], read: () => past.read().then(() => 0) };
  }

  const algorithm = button("Algorithm", guarded(() => changeAlgorithm(refresh)));
  const totals = element("div", { id: "totals" });
  const [live, proven] = [LIVE.map(liveChart), PROVEN.map(liveChart)];

  async function read() {
    const [{ body: stats, busyMs }, settings] = await Promise.all([timedGet("stats"), get("settings")]);
    setText(algorithm, `Algorithm: ${settings.algorithm}, p = ${settings.p}`);
    setContent(
      totals,
      figures([
        ["On schedule", stats.due ? shareOfGoal(stats.on_schedule, stats.due) : NOTHING, stats.due ? `of ${count(stats.due)} impressions due by now` : "No impression is due"],
        ["Pageviews", count(stats.pageviews), "in all"],
        ["Standard impressions", count(stats.served), `${count(stats.evicted)} beyond goals`],
        ["Clicks", count(stats.clicks)],
        ["Revenue", money(stats.revenue)],
        ["Contracts", count(stats.contracts), link("Show them", addressOf("contracts"))],
      ]),
    );
    addSample(stats, Date.now() / 1000);
    for (const chart of [...live, ...proven]) chart.update();
    await past.read();
    return busyMs;
  }

  const nodes = [
    heading("Allocator", algorithm, button("Why did this not serve?", () => explain())).node,
    totals,
    row(past.nodes),
    element("h2", {}, "Right now"),
    hint("Weight is the worth of the impressions that count towards goals, and cardinality is their number. These charts are drawn while this page is open."),
    row(live.map((chart) => chart.node)),
    element(
      "details",
      {},
      element("summary", {}, "What is proven"),
      hint("Each total against a bound that no allocation of the same pageviews exceeds. The bound may spend a goal on any day, so paced contracts keep the ratio well under 100% even when nothing is lost."),
      row(proven.map((chart) => chart.node)),
    ),
  ];
  return { nodes, read, restMs: REST_MS };
}
