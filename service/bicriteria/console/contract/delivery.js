// A contract's delivery so far, against its schedule and its projection.

import { contractPath, get, serviceNow } from "../lib/api.js";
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
    { label: "Schedule", color: "bound", optional: true },
    { label: "Projected", color: "floor", dashed: true, optional: true },
    { label: "Goal", color: "weight", dashed: true, optional: true },
  ],
};

/** Returns the chart's node, and the function that reads the lines again. A line is pairs of time and count. */
export function deliveryChart() {
  const chart = new Chart(DEFINITION);
  let lines = null;

  function show(contract) {
    if (!lines) return;
    const { goal, end, delivery } = contract;
    const now = Math.min(serviceNow(), end ? Date.parse(end) : Infinity);
    const points = now < lines.start ? [] : [...lines.served.filter(([at]) => at < now), [now, delivery.served]];
    const delivered = points.map(([at, served]) => [at, Math.min(served, goal ?? Infinity)]);
    const projected = projection(contract, Math.max(now, lines.start), lines.planned);
    // The schedule of an oversold contract ends short of this.
    const target = [lines.planned[0], lines.planned.at(-1)].filter(Boolean).map(([at]) => [at, goal]);
    const maps = [delivered, lines.planned, projected, target].map((line) => new Map(line));
    const times = [...new Set([lines.start, ...maps.flatMap((map) => [...map.keys()])])].sort((a, b) => a - b);
    chart.draw(times.map((at) => at / 1000), maps.map((map) => times.map((at) => map.get(at) ?? null)));
  }

  async function read(contract) {
    const start = Date.parse(contract.start ?? contract.created_at);
    const { points } = contract.end && contract.priority === "standard" ? await get(`${contractPath(contract.id)}/schedule`) : { points: [] };
    const line = (name) => points.filter((point) => point[name] !== null).map((point) => [Date.parse(point.at), point[name]]);
    lines = { start, planned: line("planned"), served: points.length ? line("served") : await servedSince(contract.id, start) };
    chart.title = points.length ? DEFINITION.title : "Delivery";
    show(contract);
  }

  return { node: chart.node, read, show };
}

/** Only its end is forecast. On the way there it takes the shape of the schedule. */
function projection({ delivery: { cardinality, projected } }, from, planned) {
  const ahead = planned.filter(([at]) => at > from);
  if (projected == null || !ahead.length) return [];
  const due = planned.findLast(([at]) => at <= from)?.[1] ?? 0;
  const left = ahead.at(-1)[1] - due;
  const rise = ([at, then]) => [at, cardinality + ((projected - cardinality) * (then - due)) / left];
  return [[from, cardinality], ...(left > 0 ? ahead.map(rise) : [[ahead.at(-1)[0], projected]])];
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
