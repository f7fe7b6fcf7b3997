// A contract's delivery so far, against its schedule and its projection.

import { get, serviceNow } from "../lib/api.js";
import { Chart } from "../lib/chart.js";
import { count } from "../lib/format.js";
import { addDays, DAY_MS, dayOf, instant } from "../lib/time.js";

const HOUR_MS = 3_600_000;
const MOST_DAYS_BY_HOUR = 14;
const DEFINITION = {
  name: "delivery",
  title: "Delivery against schedule",
  style: "large",
  format: count,
  series: [
    { label: "Delivered", color: "cardinality", filled: true },
    { label: "Schedule", color: "bound", dashed: true, optional: true },
    { label: "Projected", color: "floor", dashed: true, optional: true },
  ],
};

/** Returns the chart's node, and the function that reads the lines again. A line is pairs of time and count. */
export function deliveryChart() {
  const chart = new Chart(DEFINITION);
  let lines = null;

  function show({ end, delivery }) {
    if (!lines) return;
    const [now, until] = [serviceNow(), Date.parse(end)];
    const from = Math.max(now, lines.start);
    const past = lines.served.filter(([at]) => at < now);
    const served = now < lines.start ? [] : [...past, [until < now ? until : now, delivery.served]];
    const projected = delivery.projected == null || !(from < until) ? [] : [[from, delivery.cardinality], [until, delivery.projected]];
    const maps = [served, lines.planned, projected].map((line) => new Map(line));
    const times = [...new Set([lines.start, ...maps.flatMap((map) => [...map.keys()])])].sort((a, b) => a - b);
    chart.draw(times.map((at) => at / 1000), maps.map((map) => times.map((at) => map.get(at) ?? null)));
  }

  async function read(contract) {
    const start = Date.parse(contract.start ?? contract.created_at);
    const planned = contract.end && contract.goal ? [[start, 0], [Date.parse(contract.end), contract.goal]] : [];
    lines = { start, planned, served: await servedSince(contract.id, start) };
    chart.title = planned.length ? DEFINITION.title : "Delivery";
    show(contract);
  }

  return { node: chart.node, read, show };
}

async function servedSince(id, start) {
  const by = serviceNow() - start > MOST_DAYS_BY_HOUR * DAY_MS ? "day" : "hour";
  const { rows } = await get("reports", { contract: id, by, from: by === "hour" && dayOf(start) });
  const line = [[start, 0]];
  let total = 0;
  for (const row of rows) {
    const begins = by === "day" ? row.day && instant(row.day) : Date.parse(row.hour);
    if (begins > start) line.push([begins, total]);
    total += row.served;
    if (begins) line.push([by === "day" ? instant(addDays(row.day, 1)) : begins + HOUR_MS, total]);
  }
  return line;
}
