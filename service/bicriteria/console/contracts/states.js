// The word and the colour of each `delivery.state`, in the order in which they need attention.

import { element } from "../lib/dom.js";

export const STATES = {
  needs_creative: { text: "Needs a creative", tone: "bad" },
  no_matching_traffic: { text: "No matching traffic", tone: "bad" },
  behind: { text: "Behind", tone: "bad" },
  delivering: { text: "Delivering", tone: "good" },
  paused: { text: "Paused", tone: "warning" },
  scheduled: { text: "Scheduled", tone: "" },
  ended_short: { text: "Ended short", tone: "warning" },
  complete: { text: "Complete", tone: "info" },
  archived: { text: "Archived", tone: "" },
};

export function stateBadge({ delivery }) {
  const { text, tone } = STATES[delivery.state];
  return element("span", { class: `badge ${tone}` }, text);
}

export const nameOf = (contract) => contract.name?.trim() || contract.id;
