// The form that says which report to show. Its choices are the page's address.

import { labelled } from "../forms/controls.js";
import * as editors from "../forms/editors.js";
import { Field, grid } from "../forms/fields.js";
import { element } from "../lib/dom.js";
import { KINDS } from "./kinds.js";
import { RANGES, today } from "./periods.js";

export const PERIODS = { hour: "Hour", day: "Day", month: "Month" };
export const GROUPS = { advertiser: "Advertiser", order: "Order", contract: "Contract", creative: "Creative" };
const FILTERS = { advertiser: "Only advertiser", order: "Only order", contract: "Only contract id" };

const texts = (choices) => Object.fromEntries(Object.entries(choices).map(([name, { text }]) => [name, text]));

export class Choices {
  #fields;
  #boxes = new Map();
  #grouping;

  constructor(query, onChange) {
    const fields = [
      new Field("kind", "Report", editors.choice(texts(KINDS))),
      new Field("range", "Range", editors.choice({ ...texts(RANGES), custom: "Custom" })),
      new Field("from", "From", editors.day()),
      new Field("to", "To", editors.day()),
      new Field("period", "A row for each", editors.choice({ ...PERIODS, "": "Whole range" })),
      ...Object.entries(FILTERS).map(([name, label]) => new Field(name, label, editors.text({ placeholder: "All" }))),
    ];
    this.#fields = Object.fromEntries(fields.map((field) => [field.name, field]));
    const keys = (query.by ?? "day").split(",");
    const labels = Object.entries(GROUPS).map(([name, text]) => {
      this.#boxes.set(name, element("input", { type: "checkbox", checked: keys.includes(name) }));
      return element("label", {}, this.#boxes.get(name), text);
    });
    this.#grouping = labelled("And for each", element("div", { class: "ticks" }, labels));
    const chosen = {
      ...query,
      kind: Object.hasOwn(KINDS, query.kind) ? query.kind : "delivery",
      range: Object.hasOwn(RANGES, query.range) ? query.range : query.from || query.to ? "custom" : "month",
      period: keys.find((key) => Object.hasOwn(PERIODS, key)),
    };
    for (const field of fields) field.show(chosen[field.name]);
    const layout = grid([...fields.slice(0, 5), { node: this.#grouping }, ...fields.slice(5)], "choices");
    const onchange = ({ target }) => {
      if (target.type === "date") this.#fields.range.show("custom");
      this.#reconcile();
      onChange();
    };
    const onsubmit = (event) => event.preventDefault();
    this.node = element("form", { class: "card padded", "aria-label": "Report", onchange, onsubmit }, layout);
    this.#reconcile();
  }

  get fields() {
    return Object.values(this.#fields);
  }

  get kind() {
    return this.#value("kind");
  }

  get period() {
    return this.#value("period");
  }

  get groups() {
    return this.kind === "traffic" ? [] : [...this.#boxes.keys()].filter((name) => this.#boxes.get(name).checked);
  }

  /** What the service is asked. */
  get query() {
    const filters = this.kind === "traffic" ? [] : Object.keys(FILTERS);
    const given = ["from", "to", ...filters].map((name) => [name, this.#value(name)]);
    return { ...Object.fromEntries(given), by: [this.period, ...this.groups].filter(Boolean).join(",") };
  }

  /** A named range is kept by name, so that a bookmark of yesterday's report stays yesterday's. */
  get address() {
    const range = this.#value("range");
    const kind = this.kind !== "delivery" && this.kind;
    return { kind, ...this.query, ...(range !== "custom" && { range, from: null, to: null }) };
  }

  #value(name) {
    return this.#fields[name].editor.read();
  }

  #reconcile() {
    const { from, to, period } = this.#fields;
    const days = RANGES[this.#value("range")]?.days(today());
    if (days) [from, to].forEach((field, index) => field.show(days[index]));
    const isTraffic = this.kind === "traffic";
    for (const node of [this.#grouping, ...Object.keys(FILTERS).map((name) => this.#fields[name].node)])
      node.hidden = isTraffic;
    // Rows need something to tell them apart.
    if (!this.period && isTraffic) period.show("month");
    if (!this.period && !this.groups.length) this.#boxes.get("contract").checked = true;
  }
}
