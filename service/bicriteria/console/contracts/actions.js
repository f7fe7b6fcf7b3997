// Pause, resume, extend and archive. Each takes contracts, changes all or none, and resolves to them as
// they then are, or to nothing if it was cancelled.

import { Dialog } from "../forms/dialog.js";
import * as editors from "../forms/editors.js";
import { Field, grid, readFields, withFaultsShown } from "../forms/fields.js";
import { post, WITH_STATE } from "../lib/api.js";
import { element, hint, table, toast } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { endText, zone } from "../lib/time.js";
import { nameOf } from "./states.js";

const DONE = { pause: "Paused", resume: "Resumed", extend: "Extended", archive: "Archived" };
const MOST_LISTED = 10;

const named = (contracts) => (contracts.length === 1 ? nameOf(contracts[0]) : plural(contracts.length, "contract"));

async function apply(action, contracts, terms = {}) {
  const ids = contracts.map(({ id }) => id);
  const { items } = await post("contracts/bulk", { action, ids, ...terms }, WITH_STATE);
  toast(`${DONE[action]} ${named(items)}.`);
  return items;
}

export const pause = (contracts) => apply("pause", contracts);
export const resume = (contracts) => apply("resume", contracts);

/** A selection may reach beyond the page, so a dialog says what is in it. */
function listed(contracts) {
  const rows = contracts.slice(0, MOST_LISTED).map((one) => [nameOf(one), one.end ? endText(one.end) : "No end"]);
  const more = contracts.length - rows.length;
  return [table("Contracts", ["Contract", "Ends"], rows), ...(more ? [hint(`And ${count(more)} more.`)] : [])];
}

export function archive(contracts) {
  const dialog = new Dialog(`Archive ${named(contracts)}?`, "narrow");
  const effect = "An archived contract stops serving. Its delivery stays in reports, and it can be restored.";
  dialog.body.append(element("p", {}, effect), ...listed(contracts));
  dialog.addAction("Archive", async () => dialog.close(await apply("archive", contracts)), "danger");
  return dialog.open();
}

export function extend(contracts) {
  const dialog = new Dialog(`Extend ${named(contracts)}`);
  const fields = [
    new Field("days", "By days", editors.whole({ placeholder: "e.g. 7" }), "Added to each contract's own end."),
    new Field("end", "Or until", editors.flightEdge("End"), `In ${zone()}. With no time, to the end of that day.`),
  ];
  const save = async () => {
    const terms = Object.fromEntries(await readFields(fields));
    dialog.close(await apply("extend", contracts, terms));
  };
  dialog.body.append(grid(fields), ...listed(contracts));
  dialog.addAction("Extend", () => withFaultsShown(fields, save));
  return dialog.open();
}
