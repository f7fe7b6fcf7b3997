// What a forecast means for a goal.

import { count } from "../lib/format.js";

/** Returns null if the goal fits. */
export function overbooking({ available, matched, served }, goal) {
  if (!goal || goal <= available) return null;
  if (!matched && !served) return "Overbooked: no traffic is expected to match.";
  return `Overbooked by ${count(goal - available)}.`;
}
