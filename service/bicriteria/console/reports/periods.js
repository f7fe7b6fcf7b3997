// A report's periods: the usual ranges, their names, and the places that they take on a chart.

import { serviceNow } from "../lib/api.js";
import { addDays, dayOf, dayText, instant, monthText, shortDayText, wallTime } from "../lib/time.js";

const HOUR_MS = 3_600_000;
const MOST_PLACES = 2_000;

export const NULL_PERIOD = "Before history was kept";

const firstOfMonth = (day) => `${day.slice(0, 8)}01`;
const nextMonth = (day) => firstOfMonth(addDays(firstOfMonth(day), 31));

/** Each gives the first and the last day, from today. */
export const RANGES = {
  today: { text: "Today", days: (today) => [today, today] },
  yesterday: { text: "Yesterday", days: (today) => [addDays(today, -1), addDays(today, -1)] },
  week: { text: "Last 7 days", days: (today) => [addDays(today, -6), today] },
  days30: { text: "Last 30 days", days: (today) => [addDays(today, -29), today] },
  month: { text: "This month", days: (today) => [firstOfMonth(today), today] },
  previous: {
    text: "Last month",
    days(today) {
      const last = addDays(firstOfMonth(today), -1);
      return [firstOfMonth(last), last];
    },
  },
  all: { text: "All time", days: () => [null, null] },
};

export const today = () => dayOf(serviceNow());

/** `value` is as a row has it. */
export function periodText(period, value) {
  if (value === null) return NULL_PERIOD;
  if (period === "month") return monthText(value);
  return period === "day" ? dayText(value) : `${dayText(value)}, ${value.slice(11, 16)}`;
}

function eachPeriod(period, first, last) {
  const values = [];
  if (period === "hour") {
    const until = Math.min(serviceNow(), instant(addDays(last, 1)));
    for (let at = instant(first); at < until && values.length <= MOST_PLACES; at += HOUR_MS)
      values.push(wallTime(at).join("T"));
  } else {
    const step = period === "day" ? (day) => addDays(day, 1) : nextMonth;
    for (let day = first; day <= last && values.length <= MOST_PLACES; day = step(day)) values.push(day);
  }
  return values;
}

/**
 * Returns a chart's places, and a function that gives a column from a figure of the rows. A period with no
 * row gets its place too. An hour that the clocks repeat has one place.
 */
export function alongPeriods(period, rows, from, to) {
  const keyOf = (value) => value.slice(0, { hour: 13, day: 10, month: 7 }[period]);
  const dated = rows.filter((row) => row[period] !== null);
  const earliest = dated.length ? `${dated[0][period]}-01`.slice(0, 10) : today();
  const all = eachPeriod(period, from ?? earliest, to && to < today() ? to : today());
  const values = new Map([...(all.length > MOST_PLACES ? [] : all), ...dated.map((row) => row[period])].map((value) => [keyOf(value), value]));
  const keys = [...values.keys()].sort();
  const places = keys.map((key) => {
    const value = values.get(key);
    const long = periodText(period, value);
    if (period === "month") return { short: long, long };
    const time = value.slice(11, 16);
    return { short: period === "day" || time === "00:00" ? shortDayText(value) : time, long };
  });
  const column = (figure) => {
    const sums = new Map(keys.map((key) => [key, 0]));
    for (const row of dated) sums.set(keyOf(row[period]), sums.get(keyOf(row[period])) + (figure(row) ?? 0));
    return [...sums.values()];
  };
  return { places, column };
}
