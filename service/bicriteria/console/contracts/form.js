// The form of a contract's terms, and the fields in it that follow others.

import { Dialog } from "../forms/dialog.js";
import { grid, readFields } from "../forms/fields.js";
import { element } from "../lib/dom.js";
import { SECTIONS, termField, USUAL_PACING } from "./terms.js";

const FOLDED = "More";
const MAX_ID_LENGTH = 64;

/** `terms` maps each field's name to its JSON text. Returns the dialog, and its fields by name. */
export function termsForm(title, terms) {
  const dialog = new Dialog(title);
  const fields = {};
  for (const [section, members] of Object.entries(SECTIONS)) {
    const made = grid(Object.keys(members).map((name) => (fields[name] = termField(name))));
    const [tag, caption] = section === FOLDED ? ["details", "summary"] : ["fieldset", "legend"];
    dialog.body.append(element(tag, {}, element(caption, {}, section), made));
  }
  for (const field of Object.values(fields)) showTerm(field, terms);
  dialog.hasChanges = () => Object.values(fields).some((field) => field.changed);
  paceWithTheEnd(fields);
  followThePriority(fields);
  weighByThePrice(fields, terms);
  return { dialog, fields };
}

// The creative stays text from the service to the form and back.
export function showTerm(field, terms) {
  const text = terms.get(field.name);
  field.show(field.name === "creative" ? text : JSON.parse(text ?? "null"));
}

/** Returns pairs of a name and JSON text, for the fields that were touched. */
export async function changedTerms(fields) {
  const pairs = await readFields(Object.values(fields).filter((field) => field.changed));
  return pairs.map(([name, value]) => [name, name === "creative" ? value : JSON.stringify(value)]);
}

/** Makes the id from the name, until someone types one. */
export function nameTheId({ name, id }) {
  let typed = false;
  id.node.addEventListener("input", () => (typed = true));
  name.node.addEventListener("input", () => {
    const words = name.editor.node.value.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[a-z0-9]+/g);
    if (!typed) id.editor.show(words?.join("-").slice(0, MAX_ID_LENGTH));
  });
}

const isStandard = (priority) => priority.editor.read() === "standard";

/** Only a standard contract with an end can be paced. One that becomes so is, unless someone chooses otherwise. */
function paceWithTheEnd({ end, pacing, priority }) {
  const date = end.node.querySelector("input");
  const canPace = () => Boolean(date.value) && isStandard(priority);
  let could = canPace();
  let chosen = null;
  pacing.node.addEventListener("change", () => (chosen = pacing.editor.read()));

  function follow() {
    if (canPace() === could) return;
    could = !could;
    if (!could) chosen = pacing.editor.read();
    pacing.editor.show(could ? (chosen ?? USUAL_PACING) : "none");
  }

  for (const node of [date, priority.node]) node.addEventListener("input", follow);
}

/** Shows only the fields that the priority has a use for. */
function followThePriority({ priority, share, goal, pacing }) {
  function follow() {
    share.node.hidden = priority.editor.read() !== "sponsorship";
    pacing.node.hidden = !isStandard(priority);
    goal.editor.node.required = isStandard(priority);
    goal.editor.node.placeholder = isStandard(priority) ? "" : "None";
  }

  priority.node.addEventListener("input", () => {
    follow();
    if (share.node.hidden) share.editor.show(1);
    if (pacing.node.hidden) pacing.editor.show("none");
  });
  follow();
}

/** A weight that came from the CPM goes on following it. */
function weighByThePrice({ cpm, weight }, terms) {
  let follows = terms.has("weight") && terms.get("weight") === terms.get("cpm");
  weight.node.addEventListener("input", () => (follows = false));
  cpm.node.addEventListener("input", () => {
    if (follows && cpm.editor.node.value.trim()) weight.editor.node.value = cpm.editor.node.value;
  });
}
