// Days and times in the publisher's zone, wherever the browser is. A day is text, such as 2030-03-31.

import { session } from "./session.js";

export const DAY_MS = 86_400_000;
export const BROWSER_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

const TWO = "2-digit";
const PARTS = { year: "numeric", month: TWO, day: TWO, hour: TWO, minute: TWO, second: TWO, hourCycle: "h23" };
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const formats = new Map();

export const zoneNames = () => [...new Set([BROWSER_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")])];

function zoneFormat() {
  const { timezone: timeZone } = session;
  if (!formats.has(timeZone)) {
    try {
      formats.set(timeZone, new Intl.DateTimeFormat("en", { ...PARTS, timeZone }));
    } catch {
      formats.set(timeZone, new Intl.DateTimeFormat("en", { ...PARTS, timeZone: "UTC" }));
    }
  }
  return formats.get(timeZone);
}

/** The zone in use, which is UTC in a browser too old to know the publisher's. */
export const zone = () => (zoneFormat().resolvedOptions().timeZone === "UTC" ? "UTC" : session.timezone);

/** Returns the day and the time of day, as HH:MM:SS. */
export function wallTime(time) {
  const parts = zoneFormat().formatToParts(new Date(time));
  const { year, month, day, hour, minute, second } = Object.fromEntries(parts.map((one) => [one.type, one.value]));
  return [`${year.padStart(4, "0")}-${month}-${day}`, `${hour}:${minute}:${second}`];
}

const asUtc = (day, time) => Date.parse(`${day}T${time}Z`);

/** A time that the clocks repeat is the first of the two. One that they skip moves on with them. */
export function instant(day, time = "00:00") {
  const wall = asUtc(day, time);
  const guesses = [wall - DAY_MS, wall + DAY_MS].map((near) => wall - (asUtc(...wallTime(near)) - near));
  return guesses.find((guess) => asUtc(...wallTime(guess)) === wall) ?? guesses[0];
}

export const dayOf = (time) => wallTime(time)[0];
export const addDays = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().split("T")[0];
export const isMidnight = (time) => instant(dayOf(time)) === new Date(time).getTime();

/** A flight that ends at midnight has the day before as its last. */
export const lastDay = (end) => dayOf(new Date(end) - 1);

export const monthText = (day) => `${MONTHS[day.slice(5, 7) - 1]} ${day.slice(0, 4)}`;
export const shortDayText = (day) => `${Number(day.slice(8, 10))} ${MONTHS[day.slice(5, 7) - 1]}`;
export const dayText = (day) => `${shortDayText(day)} ${day.slice(0, 4)}`;
export const clock = (time) => wallTime(time)[1];
export const timeText = (time) => `${dayText(dayOf(time))}, ${clock(time).slice(0, 5)}`;
export const startText = (start) => (isMidnight(start) ? dayText(dayOf(start)) : timeText(start));
export const endText = (end) => (isMidnight(end) ? dayText(lastDay(end)) : timeText(end));
