// A contract's figures and terms, in words.

import { TERMS, termText } from "../contracts/terms.js";
import { addressOf } from "../lib/address.js";
import { element, link } from "../lib/dom.js";
import { clickRate, count, money, price, shareOfGoal, wholePercent } from "../lib/format.js";
import { figures } from "../lib/layout.js";
import { session } from "../lib/session.js";

// Early in a flight almost nothing is due, so that any delivery is a huge multiple of it.
const MOST_PACE = 2;
const LONGEST_TEXT = 600;
// These have places of their own on the page.
const ELSEWHERE = ["name", "goal", "cpm", "status", "creative", "creatives"];
const UNSET = { start: "At once", end: "None", targeting: "All traffic" };

export function deliveryFigures({ goal, cpm, end, delivery }) {
  const { served, cardinality, evicted, projected, pace, clicks, revenue } = delivery;
  const ofGoal = (part) => goal && `${shareOfGoal(part, goal)} of ${count(goal)}`;
  const unprojected = !end ? "It has no end" : session.has_forecast ? null : "Under a day of traffic is known";
  return figures([
    ["Delivered", count(goal ? cardinality : served), [ofGoal(cardinality), evicted > 0 && `, and ${count(evicted)} unbilled`].filter(Boolean).join("")],
    ["Projected", count(projected), projected == null ? unprojected : ofGoal(projected)],
    pace > MOST_PACE
      ? ["Pace", "Ahead", `By ${count(cardinality - cardinality / pace)} of an even pace`]
      : ["Pace", wholePercent(pace), pace !== null && "100% is an even pace"],
    ["Clicks", count(clicks), served > 0 && `CTR ${clickRate(clicks / served)}`],
    ["Revenue", money(revenue), cpm === null ? "It has no CPM" : `At a CPM of ${price(cpm)}`],
  ]);
}

function applies(name, { priority }) {
  return name === "share" ? priority === "sponsorship" : name !== "pacing" || priority === "standard";
}

export function termList(contract) {
  const rows = Object.entries(TERMS).flatMap(([name, { label }]) => {
    const text = !ELSEWHERE.includes(name) && applies(name, contract) && (termText(name, contract[name]) || UNSET[name]);
    return text ? [element("dt", {}, label), element("dd", {}, termContent(name, contract[name], text))] : [];
  });
  return element("dl", { class: "terms" }, rows);
}

function termContent(name, value, text) {
  if (["advertiser", "order", "priority"].includes(name)) return link(text, addressOf("contracts", { [name]: value }));
  if (name === "labels") return value.flatMap((label, index) => [index > 0 && ", ", link(label, addressOf("contracts", { label }))]);
  return text.length > LONGEST_TEXT && name !== "notes" ? `${text.slice(0, LONGEST_TEXT)}…` : text;
}
