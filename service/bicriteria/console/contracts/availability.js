// Says, while the form is filled in, how much of its audience is left to sell, and warns of overbooking.

import { readFields } from "../forms/fields.js";
import { overbooking } from "../forecast/wording.js";
import { post, serviceNow } from "../lib/api.js";
import { hint, message, setContent, setText } from "../lib/dom.js";
import { count, sentence } from "../lib/format.js";
import { knownName, learnNames } from "./names.js";
import { TERMS } from "./terms.js";

const TYPING_MS = 500;
// A slow forecast must not keep anyone from saving.
const LONGEST_WAIT_MS = 10_000;
const MOST_NAMED = 3;
const ROUNDING = 0.01;
// Besides the terms that the Forecast page asks for.
const ALSO_READ = ["goal", "status", "priority", "share", "timezone", "creatives"];

export class Availability {
  #node;
  #fields;
  #submit;
  #verb;
  #id;
  #timer;
  #checks = 0;
  #asked = {};
  #warned = false;

  /** `submit` is the form's button. `id` is null for a new contract. */
  constructor(dialog, fields, submit, id) {
    this.#node = dialog.status;
    this.#fields = Object.values(fields).filter(
      ({ name }) => TERMS[name].forecast || ALSO_READ.includes(name),
    );
    this.#submit = submit;
    this.#verb = submit.textContent;
    this.#id = id;
    const later = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#node.isConnected && this.#check(), TYPING_MS);
    };
    for (const { node } of this.#fields) for (const type of ["input", "click"]) node.addEventListener(type, later);
    this.#check();
  }

  /** Throws if these terms overbook and the form has not said so yet. */
  async confirm() {
    if (this.#warned || (this.#id && !this.#fields.some((field) => field.changed))) return;
    clearTimeout(this.#timer);
    await Promise.race([this.#check(), new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT_MS))]);
    if (this.#warned) throw new Error("Not saved yet, because it is overbooked. Change it, or confirm.");
  }

  async #check() {
    const check = ++this.#checks;
    const [warned, content] = await this.#outlook().catch((error) => [false, hint(whyUnknown(error))]);
    if (check !== this.#checks) return;
    this.#warned = warned;
    setContent(this.#node, content);
    setText(this.#submit, warned ? `${this.#verb} anyway` : this.#verb);
  }

  /** Returns whether it is overbooked, and what to say. */
  async #outlook() {
    const { goal, status, ...terms } = Object.fromEntries(await readFields(this.#fields));
    if (terms.priority === "house") return [false, hint("A house ad reserves no traffic.")];
    if (!terms.end) return [false, hint("Give an end date to see how much is available.")];
    if (Date.parse(terms.end) <= serviceNow()) return [false, message("warning", "The end is in the past.")];
    const forecast = await this.#forecast({ ...terms, id: this.#id });
    const { available, matched, served, contending, warnings } = forecast;
    const had = served ? `, with the ${count(served)} that it has had` : "";
    const figures = `${count(available)} impressions are available${had}. ${count(matched)} pageviews are expected to match.`;
    const doubts = (warnings ?? []).map((text) => ` ${sentence(text)}`);
    const excess = overbooking(forecast, terms.priority === "sponsorship" ? taken(forecast, terms, goal) : goal);
    if (!excess) return [false, message(matched ? "good" : "warning", figures, doubts)];
    const rivals = contending.slice(0, MOST_NAMED).map((one) => one.contract_id);
    await learnNames(rivals);
    const competition = rivals.length > 0 && ` It competes with ${rivals.map(knownName).join(", ")}.`;
    return [status === "active", message("warning", `${excess} ${figures}`, competition, doubts)];
  }

  /** The goal does not change the answer, so typing it asks nothing. */
  #forecast(terms) {
    const key = JSON.stringify(terms);
    if (key !== this.#asked.key) {
      const given = Object.entries(terms).filter(([, value]) => value !== null);
      this.#asked = { key, answer: post("forecast", Object.fromEntries(given)) };
      this.#asked.answer.catch(() => (this.#asked = {}));
      setContent(this.#node, hint("Checking availability…"));
    }
    return this.#asked.answer;
  }
}

/** A sponsorship takes its share whatever is booked. How much a cap leaves of that is unknown here. */
function taken({ matched, available, served, contending }, terms, goal) {
  if (!contending.length || terms.frequency_cap || terms.daily_cap) return goal;
  const impressions = Math.min(goal ?? Infinity, served + Math.floor(terms.share * matched));
  return impressions - available > ROUNDING * matched ? impressions : goal;
}

function whyUnknown(error) {
  if (error.status === 409) return "Availability is unknown: under a day of traffic is known so far.";
  return `Availability is unknown. ${error.message}`;
}
