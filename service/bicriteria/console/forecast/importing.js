// Teaches the forecast from a log of past pageviews.

import { input, labelled } from "../forms/controls.js";
import { Dialog } from "../forms/dialog.js";
import { FILE_TIMEOUT_MS, request } from "../lib/api.js";
import { hint } from "../lib/dom.js";
import { plural } from "../lib/format.js";
import { zone } from "../lib/time.js";

export function importTraffic(onImported) {
  const dialog = new Dialog("Import traffic", "narrow");
  const file = input({ type: "file", required: true });

  async function send() {
    dialog.say("Importing. A large log takes minutes.", "info");
    const options = { query: { timezone: zone() }, body: file.files[0], timeoutMs: 4 * FILE_TIMEOUT_MS };
    const { pageviews } = await (await request("POST", "traffic/import", options)).json();
    dialog.say(`The forecast has learnt from ${plural(pageviews, "pageview")}.`, "good");
    onImported();
  }

  dialog.body.append(
    labelled("Log", file, "CSV with an “at” column and attributes in the others, or JSON Lines. It may be gzipped."),
    hint(`Times with no offset are in ${zone()}. It replaces what is known of its hours, and changes no delivery.`),
  );
  dialog.closeLabel = "Close";
  dialog.addAction("Import", send);
  dialog.open();
}
