// A contract's edits, newest first.

import { TERMS, termText } from "../contracts/terms.js";
import { contractPath, request } from "../lib/api.js";
import { button, element, guarded, table } from "../lib/dom.js";
import { NOTHING } from "../lib/format.js";
import { indented, members } from "../lib/json-text.js";
import { card } from "../lib/layout.js";
import { timeText } from "../lib/time.js";

const PAGE_SIZE = 10;
const MOST_NAMED = 4;
const ACTIONS = { create: "Created", update: "Edited", archive: "Archived", import: "Imported" };

export function editsCard(id) {
  const edits = element("div", { class: "edits", tabindex: -1 });
  let cursor = null;

  async function load(from) {
    const response = await request("GET", `${contractPath(id)}/history`, { query: { limit: PAGE_SIZE, cursor: from } });
    const page = members(await response.text());
    if (!from) edits.replaceChildren();
    edits.append(...[...members(page.get("items")).values()].map(editNode));
    cursor = JSON.parse(page.get("next"));
    older.hidden = !cursor;
  }

  const loadOlder = () => {
    edits.focus({ preventScroll: true });
    return load(cursor);
  };
  const older = button("Show older edits", guarded(loadOlder), { hidden: true });
  return { node: card("Edits", edits, older), read: () => load(null) };
}

function editNode(text) {
  const { revision, at, action } = JSON.parse(text);
  const rows = [...members(members(text).get("changes"))]
    .map(([name, change]) => {
      const sides = members(change);
      return [TERMS[name]?.label ?? name, valueNode(name, sides.get("before")), valueNode(name, sides.get("after"))];
    })
    .filter(([, before, after]) => before !== NOTHING || after !== NOTHING);
  const names = rows.map(([label]) => label);
  const what = revision > 1 && `: ${names.slice(0, MOST_NAMED).join(", ")}${names.length > MOST_NAMED ? "…" : ""}`;
  return element(
    "details",
    {},
    element("summary", {}, ACTIONS[action] ?? action, what, " ", element("span", { class: "hint" }, timeText(at))),
    table(`Revision ${revision}`, ["Field", "Before", "After"], rows),
  );
}

function valueNode(name, json) {
  if (name === "creative" && !["null", "{}"].includes(json)) return element("pre", { class: "code" }, indented(json));
  return termText(name, JSON.parse(json)) || NOTHING;
}
