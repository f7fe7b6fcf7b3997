// Labelled editors that know whether they were touched, and that show their own faults.

import { Refusal } from "../lib/api.js";
import { element } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { labelled } from "./controls.js";
import { settleNumbers } from "./numbers.js";

const CONTROLS = "input, select, textarea";

export class Field {
  #shown = null;

  constructor(name, label, editor, hint) {
    this.name = name;
    this.label = label;
    this.editor = editor;
    this.node = labelled(label, editor.node, hint);
    editor.node.after(...(editor.extras ?? []));
  }

  show(value) {
    this.editor.show(value);
    this.#shown = this.#typed();
  }

  /** Compares the controls and not the values, since a control may show less than the value holds. */
  get changed() {
    return this.#typed() !== this.#shown;
  }

  /** Takes the whole width of its grid. */
  widened() {
    this.node.classList.add("wide");
    return this;
  }

  markChanged() {
    this.#shown = null;
  }

  set fault(text) {
    this.node.lastChild.querySelector(".fault").textContent = text;
    this.editor.node.setAttribute("aria-invalid", Boolean(text));
  }

  focus() {
    this.node.closest("details")?.setAttribute("open", "");
    this.node.querySelector(`${CONTROLS}, button`).focus();
  }

  #typed() {
    const controls = [...this.node.querySelectorAll(CONTROLS)];
    return JSON.stringify(controls.map((control) => [control.value, control.checked]));
  }
}

export function grid(fields, style = "grid") {
  return element(
    "div",
    { class: style },
    fields.map((field) => field.node),
  );
}

/** Returns pairs of each field's name and value, or throws a Refusal like the service's. */
export async function readFields(fields) {
  await Promise.all(fields.map((field) => settleNumbers(field.node)));
  const pairs = [];
  const faults = [];
  for (const field of fields) {
    try {
      pairs.push([field.name, field.editor.read()]);
    } catch (error) {
      faults.push({ field: field.name, message: error.message });
    }
  }
  if (faults.length) throw new Refusal("A field is wrong.", null, faults);
  return pairs;
}

/** Runs `submit`. If it is refused, puts each fault under its field and throws a summary. */
export async function withFaultsShown(fields, submit) {
  for (const field of fields) field.fault = "";
  try {
    await submit();
  } catch (error) {
    const faultsOf = (field) =>
      (error.faults ?? []).filter((fault) => fault.field?.split(".")[0] === field.name);
    const wrong = fields.filter((field) => faultsOf(field).length);
    if (!wrong.length) throw error;
    for (const field of wrong) field.fault = faultsOf(field).map(describe).join(" ");
    wrong[0].focus();
    throw new Error(`Please correct: ${wrong.map((field) => field.label).join(", ")}.`);
  }
}

function describe({ field, message }) {
  const place = field
    .split(".")
    .slice(1)
    .map((part) => (/^\d+$/.test(part) ? `no. ${Number(part) + 1}` : part));
  return sentence(place.length ? `in ${place.join(", ")}: ${message}` : message);
}
