// The table's columns: what the service sorts each by, and what a contract puts in its cell.

import { addressOf } from "../lib/address.js";
import { serviceNow } from "../lib/api.js";
import { element, hint, link } from "../lib/dom.js";
import { count, money, NOTHING, percent, price, shareOfGoal } from "../lib/format.js";
import { endText } from "../lib/time.js";
import { nameOf, stateBadge } from "./states.js";
import { PRIORITIES } from "./terms.js";

export const COLUMNS = [
  { title: "Contract", sort: "name", style: "id", header: true, content: identity },
  { title: "Advertiser", sort: "advertiser", style: "advertiser", content: buyer },
  { title: "Status", sort: "state", style: "state", content: (one) => [stateBadge(one), hint(one.delivery.state_reason)] },
  { title: "Delivered", sort: "progress", style: "progress", content: progress },
  { title: "Projected", sort: "projected", style: "figure", content: projected },
  { title: "CPM", sort: "cpm", style: "figure", content: ({ cpm }) => price(cpm) },
  { title: "Revenue", sort: "revenue", style: "figure", content: ({ delivery }) => money(delivery.revenue) },
  { title: "Ends", sort: "end", style: "figure", content: ending },
];

function identity(contract) {
  const name = nameOf(contract);
  return [link(name, addressOf(`contracts/${contract.id}`)), name !== contract.id && hint(contract.id)];
}

function buyer({ advertiser, order }) {
  return [advertiser, order && hint(order)];
}

function ending({ end }) {
  const [day, time] = end ? endText(end).split(", ") : [NOTHING];
  return [day, time && hint(time)];
}

function projected({ goal, delivery }) {
  if (delivery.projected == null) return NOTHING;
  return [count(delivery.projected), goal && hint(`${shareOfGoal(delivery.projected, goal)} of goal`)];
}

/** The share of the flight that has passed, or null with no end. */
function elapsed({ start, end, created_at: createdAt }) {
  if (!end) return null;
  const [from, until, now] = [Date.parse(start ?? createdAt), Date.parse(end), serviceNow()];
  return now >= until ? 1 : Math.max(0, (now - from) / (until - from));
}

const priorityText = ({ priority, share }) => PRIORITIES[priority] + (share < 1 ? `, ${percent(share)} share` : "");

function progress(contract) {
  const { goal, priority, delivery } = contract;
  if (!goal) return [count(delivery.served), hint(priorityText(contract))];
  const share = shareOfGoal(delivery.cardinality, goal);
  const passed = priority === "standard" ? elapsed(contract) : null;
  const done = element("span", { class: "done" });
  const due = passed !== null && element("span", { class: "due" });
  done.style.width = `${(100 * delivery.cardinality) / goal}%`;
  if (due) due.style.left = `${(100 * passed).toFixed(1)}%`;
  const title = `${share} delivered${due ? `, ${percent(passed)} of the flight gone` : ""}`;
  return [
    element(
      "div",
      { class: "numbers" },
      element("span", {}, `${count(delivery.cardinality)} of ${count(goal)}`),
      element("span", { class: "hint" }, share),
    ),
    element("div", { class: delivery.at_risk ? "bar behind" : "bar", role: "img", title }, done, due),
    priority !== "standard" && hint(priorityText(contract)),
  ];
}
