// Creates, duplicates and edits a contract. An edit sends only the fields that were touched.

import { withFaultsShown } from "../forms/fields.js";
import { addressOf } from "../lib/address.js";
import { contractPath, readContract, Refusal, request, serviceNow, WITH_STATE } from "../lib/api.js";
import { message, toast } from "../lib/dom.js";
import { members, objectText } from "../lib/json-text.js";
import { session } from "../lib/session.js";
import { Availability } from "./availability.js";
import { changedTerms, nameTheId, showTerm, termsForm } from "./form.js";
import { nameOf } from "./states.js";
import { termText, USUAL_PACING } from "./terms.js";

const DEFAULTS = { priority: "standard", share: 1, status: "active", count_on: "decision" };
const DEMO_ENDS = "Your first contract ends the demo: its contracts are archived, and its traffic is forgotten.";
const QUOTED_LENGTH = 200;

const textsOf = (values) => members(JSON.stringify(values));

/** `values` are terms to begin with. */
export function createContract(values = {}) {
  book("New contract", textsOf({ ...DEFAULTS, pacing: values.end ? USUAL_PACING : "none", ...values }));
}

export async function duplicateContract(id) {
  const { text, contract } = await readContract(id);
  const isPast = (time) => time !== null && Date.parse(time) <= serviceNow();
  const differences = {
    id: `${id.slice(0, 59)}-copy`,
    name: contract.name && `${contract.name} (copy)`,
    status: "paused",
    ...(isPast(contract.start) && { start: null }),
    ...(isPast(contract.end) && { end: null, pacing: "none" }),
  };
  const dialog = book(`Duplicate ${nameOf(contract)}`, new Map([...members(text), ...textsOf(differences)]));
  dialog.say("The copy is paused, and has none of the dates that are past. Check its flight and status.", "info");
}

function book(title, terms) {
  const { dialog, fields } = termsForm(title, terms);
  const save = async () => {
    const body = objectText([...new Map([...terms, ...(await changedTerms(fields))])].filter(isSet));
    await availability.confirm();
    const contract = await (await request("POST", "contracts", { body }).catch(blameTheId)).json();
    dialog.close();
    toast(`Created ${nameOf(contract)}.`);
    location.hash = addressOf(`contracts/${contract.id}`);
  };
  const submit = dialog.addAction("Create", () => withFaultsShown(Object.values(fields), save));
  const availability = new Availability(dialog, fields, submit, null);
  nameTheId(fields);
  if (session.in_demo) dialog.body.prepend(message("info", DEMO_ENDS));
  dialog.open();
  return dialog;
}

/** `focused` names the field to begin at. */
export async function editContract(id, onSaved, focused) {
  let base = await readContract(id);
  const { dialog, fields } = termsForm(`Edit ${nameOf(base.contract)}`, members(base.text));
  const save = async () => {
    const changes = await changedTerms(fields);
    if (!changes.length) return dialog.close();
    await availability.confirm();
    try {
      const options = { body: objectText(changes), etag: base.etag, query: WITH_STATE };
      const response = await request("PATCH", contractPath(id), options);
      const contract = await response.json();
      dialog.close();
      toast(`Saved ${nameOf(contract)}.`);
      onSaved(contract);
    } catch (error) {
      if (error.status !== 412) throw error;
      const latest = await readContract(id);
      dialog.say(rebase(Object.values(fields), members(base.text), members(latest.text)), "warning");
      base = latest;
    }
  };
  const submit = dialog.addAction("Save", () => withFaultsShown(Object.values(fields), save));
  const availability = new Availability(dialog, fields, submit, id);
  fields.id.editor.node.readOnly = true;
  fields.weight.editor.node.placeholder = "";
  dialog.open();
  fields[focused]?.focus();
}

// An empty field of a new contract takes its default.
const isSet = ([, text]) => text !== "null";

function blameTheId(error) {
  throw error.status === 409
    ? new Refusal(error.message, 409, [{ field: "id", message: error.message }])
    : error;
}

/** Takes in someone else's edit, keeps what was typed here, and returns what to tell the user. */
function rebase(fields, before, after) {
  const theirs = fields.filter((field) => before.get(field.name) !== after.get(field.name));
  for (const field of theirs) {
    if (field.changed) {
      const value = termText(field.name, JSON.parse(after.get(field.name))) || "nothing";
      const quoted = value.length > QUOTED_LENGTH ? `${value.slice(0, QUOTED_LENGTH)}…` : value;
      field.markChanged();
      field.fault = `The other edit set this to ${quoted}. Saving replaces that.`;
    } else {
      showTerm(field, after);
    }
  }
  const what = theirs.map((field) => field.label).join(", ") || "this contract";
  return `Not saved: someone else changed ${what} meanwhile. The form now has their changes and yours. Check it, and save again.`;
}
