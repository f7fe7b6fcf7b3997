// The fields of a contract: how the form groups, words and edits each, and how its page reads it out.
//
// A field is one entry here. `editor` makes its editor (see forms/editors.js), and `text` words its value.
// `hint` may be a function. `wide` takes a whole row. With `forecast`, it changes what is available.

import { creativesEditor } from "../creatives/editor.js";
import * as editors from "../forms/editors.js";
import { Field } from "../forms/fields.js";
import { capsText, dayparts, daypartsText, frequencyCaps } from "../forms/limits.js";
import { listText } from "../forms/lists.js";
import { amount, count, percent, price } from "../lib/format.js";
import { session } from "../lib/session.js";
import { endText, startText, zone } from "../lib/time.js";

const ID_RULE = "1 to 64 letters, digits, dots, hyphens or underscores";
const STATUSES = { active: "Active", paused: "Paused", archived: "Archived" };
export const PRIORITIES = { standard: "Standard", sponsorship: "Sponsorship", house: "House ad" };
const COUNTING = { decision: "When it is decided", view: "When it is viewed" };
export const PACING = { planned: "By the forecast", even: "Evenly", none: "As fast as possible" };

/** What the form chooses when a contract is given an end. */
export const USUAL_PACING = "planned";

const choice = (options) => ({ editor: () => editors.choice(options), text: (value) => options[value] });

function conditionsText(conditions, joiner) {
  return Object.entries(conditions ?? {}).map(([key, values]) => `${key} ${joiner} ${listText(values)}`);
}

function creativeText({ id, width, height, ...rest }) {
  const details = Object.entries(rest).filter(([, value]) => value !== null);
  return [`${id}: ${width} × ${height}`, ...details.map((pair) => pair.join(" "))].join(", ");
}

export const SECTIONS = {
  Order: {
    name: { label: "Name", editor: editors.text },
    id: {
      label: "Id",
      editor: () => editors.text({ required: true, pattern: "[A-Za-z0-9._\\-]{1,64}", title: ID_RULE }),
      hint: "What the ad server knows it by. It cannot be changed later.",
    },
    advertiser: { label: "Advertiser", editor: editors.text },
    order: { label: "Order", editor: editors.text, hint: "Groups an advertiser's contracts in reports." },
    priority: {
      label: "Priority",
      ...choice(PRIORITIES),
      hint: "A sponsorship goes first, and a house ad takes what is left. They need no goal.",
    },
    share: {
      label: "Share",
      editor: () => editors.percentage({ required: true }),
      text: percent,
      hint: "In percent of the pageviews that it matches.",
    },
    goal: { label: "Goal", editor: editors.whole, text: count, hint: "Impressions bought." },
    cpm: {
      label: "CPM",
      editor: editors.number,
      text: price,
      hint: () => `The price of 1,000 impressions, in ${session.currency}.`,
    },
  },
  Flight: {
    start: {
      label: "Start",
      editor: () => editors.flightEdge("Start"),
      text: startText,
      hint: () => `In ${zone()}. With no date, it starts at once.`,
      forecast: true,
    },
    end: {
      label: "End",
      editor: () => editors.flightEdge("End"),
      text: endText,
      hint: "With no time, it runs to the end of that day.",
      forecast: true,
    },
    pacing: { label: "Pacing", ...choice(PACING), hint: "Needs an end. By the forecast, it runs ahead only where it must to finish." },
    status: { label: "Status", ...choice(STATUSES) },
  },
  Audience: {
    targeting: {
      label: "Targeting",
      editor: editors.targeting,
      text: ({ include, exclude }) =>
        [...conditionsText(include, "is one of"), ...conditionsText(exclude, "is none of")].join("\n"),
      hint: "Every row must hold. With none, all traffic matches. Put a value that has a comma in double quotes.",
      wide: true,
      forecast: true,
    },
    labels: {
      label: "Labels",
      editor: () => editors.list({ placeholder: "e.g. cars, finance" }),
      text: listText,
      hint: "Keeps competitors apart: no label appears twice on a page.",
    },
  },
  Limits: {
    frequency_cap: {
      label: "Frequency caps",
      editor: frequencyCaps,
      text: capsText,
      hint: "Impressions for one user. Every row holds.",
      wide: true,
      forecast: true,
    },
    dayparts: {
      label: "Dayparts",
      editor: dayparts,
      text: daypartsText,
      hint: "With any, it serves only in these hours. An end before the start runs past midnight.",
      wide: true,
      forecast: true,
    },
    daily_cap: {
      label: "Daily cap",
      editor: () => editors.whole({ placeholder: "No cap" }),
      text: count,
      hint: "The most impressions in a day.",
      forecast: true,
    },
    timezone: {
      label: "Time zone",
      editor: () => editors.timeZone({ placeholder: zone() }),
      hint: "For the dayparts and the daily cap only.",
    },
  },
  Ad: {
    landing_url: {
      label: "Landing URL",
      editor: () => editors.text({ inputmode: "url" }),
      hint: "Where a click leads: https, mailto or tel. {contract_id}, {creative_id}, {impression_id} and {random} are filled in.",
      wide: true,
    },
    creatives: {
      label: "Creatives",
      editor: creativesEditor,
      text: (creatives) => creatives.map(creativeText).join("\n"),
      hint: "Those that fit a slot take turns, in proportion to their rotation.",
      wide: true,
    },
  },
  More: {
    notes: { label: "Notes", editor: editors.paragraph, wide: true },
    count_on: { label: "Count an impression", ...choice(COUNTING) },
    overdelivery_limit: {
      label: "Over-delivery limit",
      editor: () => editors.percentage({ placeholder: "No limit" }),
      text: percent,
      hint: "In percent of the goal. 0 stops at the goal.",
    },
    weight: {
      label: "Weight",
      editor: () => editors.number({ placeholder: "The CPM, or else 1" }),
      text: amount,
      hint: "An impression's worth when contracts compete for it.",
    },
    weight_rules: {
      label: "Weight rules",
      editor: editors.weightRules,
      text: (rules) =>
        rules.map(({ when, weight }) => [weight, ...conditionsText(when, "is one of")].join(" if ")).join("\n"),
      hint: "The first rule whose conditions all hold replaces the weight.",
      wide: true,
    },
    categories: {
      label: "Categories",
      editor: () => editors.list({ placeholder: "e.g. IAB3-1" }),
      text: listText,
      hint: "A page can block these in its bid request.",
    },
    advertiser_domains: {
      label: "Advertiser domains",
      editor: () => editors.list({ placeholder: "e.g. example.com" }),
      text: listText,
      hint: "And these, as well as the landing URL's.",
    },
    creative: {
      label: "Creative (JSON)",
      editor: editors.jsonText,
      text: JSON.stringify,
      hint: "Any JSON object, for your own ad server. It is returned with each ad.",
      wide: true,
    },
  },
};

export const TERMS = Object.assign({}, ...Object.values(SECTIONS));

export function termField(name) {
  const { label, editor, hint, wide } = TERMS[name];
  const field = new Field(name, label, editor(), typeof hint === "function" ? hint() : hint);
  return wide ? field.widened() : field;
}

/** Returns "" for a field that is not set. */
export function termText(name, value) {
  if (value === null || (typeof value === "object" && !Object.keys(value).length)) return "";
  return (TERMS[name]?.text ?? (typeof value === "string" ? String : JSON.stringify))(value);
}
