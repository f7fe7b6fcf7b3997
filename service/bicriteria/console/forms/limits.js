// Editors for when and how often a contract may serve, and the same values in words.

import { element } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { input, rowList, select } from "./controls.js";
import { whole } from "./editors.js";

const PERIODS = { weeks: 604_800, days: 86_400, hours: 3_600, minutes: 60, seconds: 1 };
const DAYS = { mon: "Mon", tue: "Tue", wed: "Wed", thu: "Thu", fri: "Fri", sat: "Sat", sun: "Sun" };
const WEEK = Object.keys(DAYS);
const OFFICE_HOURS = { days: WEEK.slice(0, 5), from: "09:00", to: "17:00" };

const unitOf = (seconds) => Object.keys(PERIODS).find((name) => seconds % PERIODS[name] === 0);

function capRow({ impressions: most, seconds } = { seconds: PERIODS.days }) {
  const impressions = whole({ "aria-label": "Impressions per user" });
  const length = whole({ "aria-label": "Length of the period" });
  const unit = select(Object.fromEntries(Object.keys(PERIODS).map((name) => [name, name])), {
    "aria-label": "Unit of the period",
  });
  unit.value = unitOf(seconds);
  impressions.show(most);
  length.show(seconds / PERIODS[unit.value]);

  function read() {
    if (impressions.read() === null) return null;
    if (length.read() === null) throw new Error("the period needs a length");
    return { impressions: impressions.read(), seconds: length.read() * PERIODS[unit.value] };
  }

  const controls = [impressions.node, element("span", {}, "in"), length.node, unit];
  return { nodes: [element("div", { class: "row together" }, controls)], read };
}

/** One cap goes back alone or in a list, as it came. */
export function frequencyCaps() {
  const rows = rowList("cap", capRow);
  let wasList = false;
  return {
    node: rows.node,
    show(value) {
      wasList = Array.isArray(value);
      rows.show([value ?? []].flat());
    },
    read() {
      const caps = rows.read();
      return caps.length > (wasList ? 0 : 1) ? caps : (caps[0] ?? null);
    },
  };
}

export function capsText(value) {
  const text = ({ impressions, seconds }) => {
    const unit = unitOf(seconds);
    return `${count(impressions)} per user in ${plural(seconds / PERIODS[unit], unit.slice(0, -1))}`;
  };
  return [value].flat().map(text).join("\n");
}

function daypartRow({ days = WEEK, from = "00:00", to = "24:00" } = OFFICE_HOURS) {
  const boxes = WEEK.map((day) => element("input", { type: "checkbox", checked: days.includes(day) }));
  const opens = input({ type: "time", "aria-label": "From", value: from });
  // A time control has no 24:00.
  const closes = input({ type: "time", "aria-label": "Until", value: to === "24:00" ? "00:00" : to });

  function read() {
    const chosen = WEEK.filter((_, index) => boxes[index].checked);
    if (!chosen.length) throw new Error("each row needs a day");
    return { days: chosen, from: opens.value || "00:00", to: ["", "00:00"].includes(closes.value) ? "24:00" : closes.value };
  }

  const ticks = boxes.map((box, index) => element("label", {}, box, DAYS[WEEK[index]]));
  const hours = element("div", { class: "row" }, opens, element("span", {}, "to"), closes);
  return { nodes: [element("div", { class: "rule" }, element("div", { class: "ticks" }, ticks), hours)], read };
}

export function dayparts() {
  const rows = rowList("hours", daypartRow, "Remove hours");
  return { node: rows.node, show: (value) => rows.show(value ?? []), read: rows.read };
}

export function daypartsText(parts) {
  const text = ({ days = WEEK, from = "00:00", to = "24:00" }) => {
    const names = new Set(days).size === WEEK.length ? "Every day" : days.map((day) => DAYS[day]).join(", ");
    return `${names}, ${from} to ${to}`;
  };
  return parts.map(text).join("\n");
}
