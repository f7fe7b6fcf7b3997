// Offers the attributes and values that the traffic carries, while a condition is typed.

import { get } from "../lib/api.js";
import { element, setContent } from "../lib/dom.js";
import { amount } from "../lib/format.js";
import { suggestions } from "./controls.js";
import { listText } from "./lists.js";

const KEPT_MS = 60_000;
const MOST_OFFERED = 50;

let known = { until: 0 };

/** A form works as well with no suggestions, so a failure gives none. */
function attributes() {
  if (Date.now() > known.until) {
    const items = get("attributes").then((answer) => answer.items);
    known = { until: Date.now() + KEPT_MS, items: items.catch(() => []) };
  }
  return known.items;
}

const folded = (text) => text.trim().normalize("NFKC").toLowerCase();

/** Returns the lists of completions for the two controls, which have to be placed in the document. */
export function suggestTraffic(name, values) {
  const lists = [suggestions(name, []), suggestions(values, [])];

  async function offer() {
    const items = await attributes();
    // A completion replaces the whole text, so each begins with the values that are there already.
    const [, earlier, last] = /^(.*,\s*)?(.*)$/.exec(values.value);
    const chosen = new Set((earlier ?? "").split(",").map(folded));
    const options = (items.find(({ key }) => key === folded(name.value))?.values ?? [])
      .filter(({ value }) => !chosen.has(value) && value.includes(folded(last)))
      .slice(0, MOST_OFFERED)
      .map(({ value, per_day: perDay }) =>
        element("option", { value: (earlier ?? "") + listText([value]) }, `${amount(perDay)} pageviews a day`),
      );
    setContent(lists[0], ...items.map(({ key }) => element("option", { value: key })));
    setContent(lists[1], options);
  }

  for (const control of [name, values]) {
    control.addEventListener("focus", offer);
    control.addEventListener("input", offer);
  }
  return lists;
}
