// Imports a file of contracts, or only checks it, and lists what is wrong with its rows.

import { input, labelled, suggestions } from "../forms/controls.js";
import { Dialog } from "../forms/dialog.js";
import * as editors from "../forms/editors.js";
import { Field, grid, readFields, withFaultsShown } from "../forms/fields.js";
import { FILE_TIMEOUT_MS, request } from "../lib/api.js";
import { element, table } from "../lib/dom.js";
import { count, NOTHING, plural } from "../lib/format.js";
import { BROWSER_ZONE } from "../lib/time.js";

const MAX_MEGABYTES = 20;
const MAX_FAULTS = 100;
const ENCODINGS = ["utf-8", "utf-16", "windows-1250", "windows-1251", "windows-1252", "shift_jis", "gb18030"];
const DATE_ORDERS = { "": "Detect", dmy: "Day first: 31/12/2030", mdy: "Month first: 12/31/2030" };
const DECIMAL_MARKS = { "": "Detect", point: "Point: 1,234.5", comma: "Comma: 1.234,5" };
const UNKNOWN_COLUMNS = { refuse: "Refuse the file", ignore: "Pass over them" };

export function importContracts(onImported) {
  const dialog = new Dialog("Import contracts");
  const file = input({ type: "file", required: true, accept: ".xlsx,.csv,.tsv,.txt,.json" });
  const zone = editors.timeZone({ placeholder: `e.g. ${BROWSER_ZONE}` });
  const encoding = editors.text({ placeholder: "Detect" });
  const options = [
    new Field("timezone", "Time zone", zone, "For times with no offset, in place of the one in Settings."),
    new Field("unknown_columns", "Unknown columns", editors.choice(UNKNOWN_COLUMNS), "Another ad server's export has many."),
    new Field("sheet", "Sheet", editors.text({ placeholder: "The first with contracts" })),
    new Field("date_order", "Date order", editors.choice(DATE_ORDERS)),
    new Field("decimal", "Decimal mark", editors.choice(DECIMAL_MARKS)),
    new Field("encoding", "Encoding", encoding),
  ];
  const faults = element("div");

  function list(title, found) {
    faults.append(faultTable(title, found));
    faults.scrollIntoView({ block: "nearest" });
  }

  async function send(dryRun) {
    faults.replaceChildren();
    const query = { ...Object.fromEntries(await readFields(options)), dry_run: dryRun };
    const body = await contentOf(file.files[0]);
    try {
      const response = await request("POST", "contracts/import", { query, body, timeoutMs: FILE_TIMEOUT_MS });
      const result = await response.json();
      const { length } = result.warnings;
      if (length) list("Warnings", result.warnings);
      dialog.say(summary(result) + (length ? ` See the ${plural(length, "warning")}.` : ""), length ? "warning" : "good");
    } catch (error) {
      if (!error.faults?.some((fault) => fault.row)) throw error;
      list("Problems", error.faults);
      const found =
        plural(error.faults.length, "problem") + (error.faults.length < MAX_FAULTS ? "" : " or more");
      throw new Error(`The file has ${found}. Nothing was imported.`);
    }
    if (!dryRun) onImported();
  }

  dialog.body.append(
    labelled(
      "File",
      file,
      "XLSX or CSV with a header row such as id,goal,advertiser,end, or a JSON array. A known id updates its contract.",
    ),
    grid(options),
    faults,
    suggestions(encoding.node, ENCODINGS),
  );
  file.addEventListener("change", () => {
    dialog.say(null);
    faults.replaceChildren();
  });
  dialog.closeLabel = "Close";
  dialog.addAction("Dry run", () => withFaultsShown(options, () => send(true)), "");
  dialog.addAction("Import", () => withFaultsShown(options, () => send(false)));
  dialog.open();
}

/** Bytes and not text, because the service finds the encoding. */
async function contentOf(file) {
  if (file.size > MAX_MEGABYTES * 2 ** 20) throw new Error(`A file may have at most ${MAX_MEGABYTES} MB.`);
  try {
    return await file.arrayBuffer();
  } catch {
    throw new Error("The file has changed or moved since it was chosen. Choose it again.");
  }
}

function summary({ created, updated, unchanged, dry_run: dryRun }) {
  const counts = `${count(created)} created, ${count(updated)} updated, ${count(unchanged)} unchanged`;
  return dryRun
    ? `The file is valid, and nothing has changed yet. Importing it gives ${counts}.`
    : `Imported: ${counts}.`;
}

function faultTable(title, faults) {
  const rows = faults.map(({ row, column, field, message }) => [
    row ?? NOTHING,
    column ?? field ?? NOTHING,
    message,
  ]);
  return table(title, ["Row", "Column", "Cause"], rows);
}
