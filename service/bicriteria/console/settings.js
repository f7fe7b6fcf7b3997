// The publisher's settings, and the allocator's.

import { PACING } from "./contracts/terms.js";
import { suggestions } from "./forms/controls.js";
import { Dialog } from "./forms/dialog.js";
import * as editors from "./forms/editors.js";
import { Field, readFields, withFaultsShown } from "./forms/fields.js";
import { get, request } from "./lib/api.js";
import { hint, toast } from "./lib/dom.js";
import { BROWSER_ZONE } from "./lib/time.js";

const ALGORITHMS = {
  guarded: "guarded: follows advice while the floor is safe",
  "large-capacity": "large-capacity: best when every goal is large",
  "small-capacity": "small-capacity: one floor, whatever the goals",
};

export function changeSettings(onChanged) {
  const zone = editors.timeZone({ required: true });
  const currency = editors.text({ required: true });
  const fields = [
    new Field("timezone", "Time zone", zone, `Where days begin, for flights and reports. Yours is ${BROWSER_ZONE}.`),
    new Field("currency", "Currency", currency, "Of every CPM, such as USD or EUR. Changing it converts nothing."),
    new Field("default_pacing", "Default pacing", editors.choice(PACING), "For imported and API contracts that have an end and name none."),
  ];
  const lists = [suggestions(currency.node, Intl.supportedValuesOf("currency"))];
  return change("Settings", fields, lists, onChanged);
}

export function changeAlgorithm(onChanged) {
  const fields = [
    new Field("algorithm", "Algorithm", editors.choice(ALGORITHMS)),
    new Field("p", "p", editors.number({ required: true }), "From 0 to 1. Raising it favours weight over cardinality."),
  ];
  const note = hint("A change holds from the next decision on every worker. Delivery is kept.");
  return change("Algorithm", fields, [note], onChanged);
}

async function change(title, fields, extras, onChanged) {
  const settings = await get("settings");
  const dialog = new Dialog(title, "narrow");
  const save = async () => {
    const body = JSON.stringify(Object.fromEntries(await readFields(fields.filter((field) => field.changed))));
    await request("PATCH", "settings", { body });
    dialog.close();
    toast("Saved the settings.");
    onChanged();
  };
  for (const field of fields) field.show(settings[field.name]);
  dialog.body.append(...fields.map((field) => field.node), ...extras);
  dialog.addAction("Save", () => withFaultsShown(fields, save));
  dialog.open();
}
