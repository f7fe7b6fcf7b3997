// How much of an audience is sold, and how much is left.

import { createContract } from "../contracts/editor.js";
import { contractLink, learnNames } from "../contracts/names.js";
import { SECTIONS, termField, TERMS } from "../contracts/terms.js";
import { sizeList } from "../creatives/sizes.js";
import * as editors from "../forms/editors.js";
import { Field, grid, readFields, withFaultsShown } from "../forms/fields.js";
import { remember } from "../lib/address.js";
import { get, post, serviceNow } from "../lib/api.js";
import { Chart } from "../lib/chart.js";
import { button, element, guarded, hint, message, setContent, table } from "../lib/dom.js";
import { amount, count, sentence, wholePercent } from "../lib/format.js";
import { card, empty, figures, heading } from "../lib/layout.js";
import { session } from "../lib/session.js";
import { addDays, dayOf, dayText, instant, shortDayText } from "../lib/time.js";
import { importTraffic } from "./importing.js";
import { overbooking } from "./wording.js";

const USUAL_DAYS = 30;
const MOST_CONTENDERS = 20;
const MOST_KEYS = 20;
const MOST_VALUES = 6;
const SOLD_AND_UNSOLD = {
  name: "forecast",
  title: "Sold and unsold pageviews, by day",
  style: "large",
  bars: true,
  format: count,
  series: [
    { label: "Sold", color: "weight" },
    { label: "Unsold", color: "spare" },
  ],
};

export function forecastPage({ query, refresh }) {
  const sizes = new Field("sizes", "Sizes", sizeList(), "Of its creatives. With none, every slot counts.");
  const goal = new Field("goal", "Goal", editors.whole({ placeholder: "Optional" }), "To see whether it fits.");
  const fields = [...Object.keys(TERMS).filter((name) => TERMS[name].forecast).map(termField), sizes, goal];
  const limiting = fields.filter(({ name }) => name in SECTIONS.Limits);
  const limits = element("details", {}, element("summary", {}, "Caps and dayparts"), grid(limiting));
  const chart = new Chart(SOLD_AND_UNSOLD);
  const verdict = element("div", { role: "status", class: "stack" });
  const [summary, contenders, carried] = [element("div"), element("div"), element("div")];
  const competition = card("Contracts that need this traffic", contenders);
  const results = element("div", { class: "page", hidden: true }, summary, chart.node, competition);
  let checks = 0;
  // A forecast takes seconds to solve, so it is made on request, and again only once there is history.
  let madeWithHistory = null;

  async function chosenTerms() {
    const pairs = await readFields(fields);
    return Object.fromEntries(pairs.filter(([, value]) => value !== null && value.length !== 0));
  }

  async function check() {
    const mine = ++checks;
    const terms = await chosenTerms();
    setContent(verdict, hint("Forecasting…"));
    const forecast = await post("forecast", terms).catch((error) => {
      if (error.status !== 409) throw error;
    });
    await learnNames((forecast?.contending ?? []).slice(0, MOST_CONTENDERS).map((one) => one.contract_id));
    if (mine !== checks) return;
    results.hidden = !forecast;
    if (forecast) show(forecast, terms);
    else setContent(verdict, message("info", noHistory()));
  }

  function show(forecast, terms) {
    const { days, matched, contending, warnings } = forecast;
    const sold = days.reduce((sum, day) => sum + day.sold, 0);
    const excess = overbooking(forecast, terms.goal);
    setContent(
      verdict,
      terms.goal && message(excess ? "warning" : "good", excess ?? `A goal of ${count(terms.goal)} fits.`),
      !matched && !excess && message("warning", "No traffic is expected to match."),
      (warnings ?? []).map((text) => message("warning", sentence(text))),
    );
    const likely = `Likely ${count(forecast.matched_low)} to ${count(forecast.matched_high)}`;
    setContent(
      summary,
      figures([
        ["Available", count(forecast.available), "The largest goal that harms no other"],
        ["Matching pageviews", count(matched), likely],
        ["Sold", count(sold), matched > 0 && `${wholePercent(sold / matched)} of those that match`],
        ["Based on", `${forecast.history_days} days`, "of traffic"],
      ]),
    );
    chart.draw(
      days.map(({ day }) => ({ short: shortDayText(day), long: dayText(day) })),
      [days.map((day) => day.sold), days.map((day) => day.unsold)],
    );
    setContent(contenders, contenderTable(contending));
  }

  async function submit() {
    try {
      await withFaultsShown(fields, check);
    } catch (error) {
      results.hidden = true;
      setContent(verdict, message("bad", error.message));
    }
  }

  async function read() {
    if (madeWithHistory === session.has_forecast) return 0;
    setContent(carried, attributeTable((await Promise.all([get("attributes"), submit()]))[0].items));
    madeWithHistory = session.has_forecast;
    return 0;
  }

  async function book() {
    const terms = await chosenTerms();
    // A contract's sizes are those of its creatives.
    delete terms.sizes;
    createContract(terms);
  }

  const form = element(
    "form",
    {
      class: "card padded",
      "aria-label": "What to forecast",
      async onsubmit(event) {
        event.preventDefault();
        await submit();
        remember("forecast", { terms: await chosenTerms().then(JSON.stringify, () => null) });
      },
    },
    grid(fields.filter((field) => !limiting.includes(field))),
    limits,
    element(
      "div",
      { class: "buttons" },
      button("Book this", guarded(book), { class: "changes" }),
      element("button", { class: "primary" }, "Check availability"),
    ),
  );
  const imported = () => {
    madeWithHistory = null;
    refresh();
  };
  showTerms(fields, query.terms);
  limits.open = [...limits.querySelectorAll("input")].some((control) => control.value);
  const title = heading("Forecast", button("Import traffic", () => importTraffic(imported), { class: "changes" }));
  const answer = element("div", { class: "page" }, verdict, results, card("What your traffic carries", carried));
  return { nodes: [title.node, element("div", { class: "beside" }, form, answer)], read };
}

/** An address may have been cut short or typed by hand, and then gives the usual question. */
function showTerms(fields, json) {
  try {
    const terms = JSON.parse(json);
    for (const field of fields) field.show(terms[field.name]);
  } catch {
    const end = instant(addDays(dayOf(serviceNow()), USUAL_DAYS));
    for (const field of fields) field.show(field.name === "end" ? end : null);
  }
}

function noHistory() {
  const remedy = session.may_edit ? " Wait a day, or use Import traffic to learn from a log of past pageviews." : "";
  return `There is no forecast yet: it needs a day of traffic, and less is known.${remedy}`;
}

function contenderTable(contending) {
  if (!contending.length) return empty("No booked contract needs any of it.");
  const rows = contending
    .slice(0, MOST_CONTENDERS)
    .map(({ contract_id: id, impressions }) => [contractLink(id), count(impressions)]);
  const more = contending.length - rows.length;
  return [
    table("Contending contracts", ["Contract", "Impressions"], rows, { firstFigure: 1 }),
    more > 0 && hint(`And ${count(more)} smaller ones.`),
  ];
}

function attributeTable(items) {
  if (!items.length) return empty("No pageview with attributes has been seen yet, so targeting has no suggestions.");
  const valueText = ({ value, per_day: perDay }) => `${value} (${amount(perDay)})`;
  const rows = items
    .slice(0, MOST_KEYS)
    .map(({ key, values }) => [key, values.slice(0, MOST_VALUES).map(valueText).join(", ")]);
  return table("Attributes", ["Attribute", "Values (pageviews a day)"], rows);
}
