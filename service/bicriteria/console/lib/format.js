// Numbers for reading. Nothing formatted here is sent back to the service.

import { session } from "./session.js";

export const NOTHING = "–";

function numbers(options) {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (value == null ? NOTHING : format(value));
}

export const count = numbers({ maximumFractionDigits: 0 });
export const compact = numbers({ notation: "compact", maximumSignificantDigits: 4 });
export const percent = numbers({ style: "percent", minimumFractionDigits: 1, maximumFractionDigits: 1 });
export const wholePercent = numbers({ style: "percent" });

const significant = numbers({ maximumSignificantDigits: 3 });
const scientific = numbers({ notation: "scientific", maximumSignificantDigits: 3 });

/** A weight or a price, which may be of any size from a click rate to 10^18. */
export function amount(value) {
  if (value >= 1e15 || (value > 0 && value < 1e-5)) return scientific(value);
  if (value >= 1e9) return compact(value);
  return value >= 100 ? count(value) : significant(value);
}

function inCurrency(options) {
  const formats = {};
  return (value) => {
    const { currency } = session;
    formats[currency] ??= numbers({ style: "currency", currency, ...options });
    return formats[currency](value);
  };
}

export const money = inCurrency({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const price = inCurrency({ minimumFractionDigits: 2, maximumFractionDigits: 6 });
export const clickRate = numbers({ style: "percent", minimumFractionDigits: 2, maximumFractionDigits: 2 });

/** Rounded down, so that 100% means that the goal is met. */
export const shareOfGoal = (part, goal) => percent(Math.floor((part * 1000) / goal) / 1000);

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
