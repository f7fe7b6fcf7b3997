// Asks why each contract would or would not get a pageview.

import { sizeList } from "../creatives/sizes.js";
import { input, labelled } from "../forms/controls.js";
import { Dialog } from "../forms/dialog.js";
import * as editors from "../forms/editors.js";
import { Field, readFields, withFaultsShown } from "../forms/fields.js";
import { request } from "../lib/api.js";
import { element, table } from "../lib/dom.js";
import { amount, count, plural, wholePercent } from "../lib/format.js";

const MAX_ROWS = 100;
const EMPTY_IS_UNSET = ["weights", "sizes"];
const HEADINGS = ["Contract", "Verdict", "Why", "Weight", "Weight to beat (β)", "Fullness (γ)", "Chance"];

// Kept from one opening to the next, to mend a contract and ask again.
let lastPageview = { attributes: { "": [] } };

/** `contractId` narrows the answer from the start. */
export function explain(contractId = "") {
  const dialog = new Dialog("Why did this not serve?", "broad");
  const fields = [
    new Field(
      "attributes",
      "Attributes",
      editors.conditions("attribute", "is"),
      "What the ad server sends about the pageview.",
    ),
    new Field(
      "weights",
      "Weights",
      editors.contractWeights(),
      "With any, only those contracts are candidates.",
    ),
    new Field("user", "User", editors.text(), "A contract with a frequency cap needs one."),
    new Field("sizes", "Sizes", sizeList(), "With any, a contract needs a creative in one of them."),
    new Field("exchange_bid", "Exchange bid", editors.number(), "What it earns if no contract takes it."),
  ];
  const wanted = input({ type: "search", placeholder: "All contracts", value: contractId });
  const results = element("div", { class: "verdicts" });
  let answer = null;

  async function ask() {
    answer = null;
    results.replaceChildren();
    const given = (await readFields(fields)).filter(([name, value]) => !EMPTY_IS_UNSET.includes(name) || Object.keys(value).length);
    lastPageview = Object.fromEntries(given);
    const response = await request("POST", "impressions/explain", { body: JSON.stringify(lastPageview) });
    answer = await response.json();
    show();
    results.scrollIntoView({ block: "nearest" });
  }

  function show() {
    if (answer) results.replaceChildren(...verdicts(answer, wanted.value.trim().toLowerCase()));
  }

  for (const field of fields) field.show(lastPageview[field.name]);
  wanted.addEventListener("input", show);
  dialog.body.append(
    element(
      "p",
      { class: "hint" },
      "Describe a pageview to see how it would be decided now. Nothing is served or counted.",
    ),
    element(
      "div",
      { class: "grid" },
      fields.map((field) => field.node),
      labelled("Contract", wanted, "Narrows the answer to ids with this text."),
    ),
    results,
  );
  dialog.closeLabel = "Close";
  dialog.addAction("Explain", () => withFaultsShown(fields, ask));
  dialog.open();
}

function verdicts({ candidates, exchange_probability: toExchange }, text) {
  const matches = candidates.filter((candidate) => candidate.contract_id.toLowerCase().includes(text));
  const eligible = candidates.filter((candidate) => candidate.eligible).length;
  let summary = `Eligible: ${count(eligible)} of ${plural(candidates.length, "contract")}.`;
  if (toExchange) summary += ` The exchange's chance is ${wholePercent(toExchange)}.`;
  if (matches.length > MAX_ROWS) summary += ` The first ${MAX_ROWS} are shown; use Contract to find another.`;
  if (text && !matches.length)
    summary += " No id has that text. Archived contracts appear only if Weights names them.";
  const rows = matches
    .slice(0, MAX_ROWS)
    .map((candidate) => [
      candidate.contract_id,
      verdict(candidate),
      candidate.detail,
      amount(candidate.weight),
      amount(candidate.price),
      amount(candidate.cardinality_price),
      wholePercent(candidate.probability),
    ]);
  return [element("h3", { role: "status" }, summary), ...(rows.length ? [table("Verdicts", HEADINGS, rows, { firstFigure: 3 })] : [])];
}

function verdict({ eligible, probability }) {
  const [text, tone] =
    probability > 0 ? ["Can win", "good"] : eligible ? ["Eligible", "info"] : ["Ruled out", "warning"];
  return element("span", { class: `badge ${tone}` }, text);
}
