// Who got the latest pageviews that matched a contract.

import { explain } from "../allocator/explain.js";
import { contractLink, learnNames } from "../contracts/names.js";
import { contractPath, get } from "../lib/api.js";
import { button, element, hint, setContent, table } from "../lib/dom.js";
import { count, percent, plural } from "../lib/format.js";
import { card, empty } from "../lib/layout.js";
import { timeText } from "../lib/time.js";

const MOST_OTHERS = 8;
const UNFILLED = {
  no_eligible_contract: "Unfilled: a cap, pacing or its hours held it back",
  declined: "Unfilled: worth too little to it",
  exchange: "The exchange",
};

export function matchesCard(id) {
  const body = element("div", { class: "stack" });
  const asker = button("Why did this not serve?", () => explain(id), { class: "changes" });
  async function read() {
    const matches = await get(`${contractPath(id)}/matches`);
    await learnNames(matches.others.slice(0, MOST_OTHERS).map((one) => one.contract_id));
    setContent(body, describe(matches));
  }
  return { node: card("Where its matched pageviews went", body, asker), read };
}

function describe({ pageviews, since, matched, served, others, unfilled }) {
  if (!pageviews) return empty("No recent pageview is from its flight.");
  const basis = `the last ${plural(pageviews, "pageview")}, since ${timeText(since)}`;
  if (!matched) return empty(`It matched none of ${basis}.`);
  const rest = others.slice(MOST_OTHERS);
  const shares = [
    ["This contract", served],
    ...others
      .slice(0, MOST_OTHERS)
      .map(({ contract_id: id, impressions }) => [contractLink(id), impressions]),
    ...(rest.length ? [[plural(rest.length, "other contract"), rest.reduce((sum, one) => sum + one.impressions, 0)]] : []),
    ...Object.entries(unfilled).map(([reason, number]) => [UNFILLED[reason] ?? reason, number]),
  ];
  const rows = shares.map(([who, number]) => [who, count(number), percent(number / matched)]);
  return [
    hint(`It matched ${count(matched)} (${percent(matched / pageviews)}) of ${basis}.`),
    table("Matched pageviews", ["Went to", "Pageviews", "Share"], rows, { firstFigure: 1 }),
  ];
}
