// One contract: how it is doing and why, its terms, its creatives and its edits.

import { archive, extend, pause, resume } from "../contracts/actions.js";
import { duplicateContract, editContract } from "../contracts/editor.js";
import { nameOf, stateBadge } from "../contracts/states.js";
import { addressOf } from "../lib/address.js";
import { contractPath, readContract, request } from "../lib/api.js";
import { button, element, guarded, link, message, setContent, setText, toast } from "../lib/dom.js";
import { card, heading } from "../lib/layout.js";
import { creativeList } from "./creatives.js";
import { deliveryChart } from "./delivery.js";
import { editsCard } from "./edits.js";
import { deliveryFigures, termList } from "./facts.js";
import { matchesCard } from "./matches.js";

// The figures are cheap to read. What comes from the history is read this rarely, and after an edit.
const FRESH_MS = 20_000;

export function contractPage({ id, refresh }) {
  let contract = null;
  let shown = { etag: null, at: 0 };

  const action = (text, run, style = "") => {
    const act = async () => {
      await run();
      refresh();
    };
    return button(text, guarded(act), { class: `changes ${style}` });
  };

  async function switchStatus() {
    if (contract.status !== "archived") return (contract.status === "active" ? pause : resume)([contract]);
    await request("PATCH", contractPath(id), { body: JSON.stringify({ status: "paused" }) });
    return toast(`Restored ${nameOf(contract)}. It is paused.`);
  }

  const toggle = action("Pause", switchStatus);
  const extender = action("Extend", () => extend([contract]));
  const archiver = action("Archive", () => archive([contract]));
  const title = heading(
    id,
    link("Report", addressOf("reports", { contract: id, range: "all" }), { class: "button" }),
    action("Duplicate", () => duplicateContract(id)),
    toggle,
    extender,
    archiver,
    action("Edit", () => editContract(id, refresh), "primary"),
  );
  const state = element("div", { id: "state", class: "standing" });
  const [summary, terms, creatives] = [element("div"), element("div"), element("div", { class: "stack" })];
  const [chart, matches, edits] = [deliveryChart(), matchesCard(id), editsCard(id)];
  const body = element(
    "div",
    { class: "page" },
    summary,
    element(
      "div",
      { class: "columns" },
      element("div", { class: "page" }, chart.node, matches.node),
      element(
        "div",
        { class: "page" },
        card("Terms", terms),
        card("Creatives", creatives, action("Edit creatives", () => editContract(id, refresh, "creatives"))),
        edits.node,
      ),
    ),
  );
  const setKnown = (known) => (body.hidden = title.node.lastChild.hidden = !known);

  async function read() {
    const version = await readContract(id).catch((error) => {
      if (!error.isMistake) throw error;
      setContent(state, message("bad", error.message));
    });
    if (!state.isConnected) return 0;
    setKnown(Boolean(version));
    if (!version) return 0;
    ({ contract } = version);
    title.setTitle(nameOf(contract));
    setContent(state, stateBadge(contract), element("span", {}, contract.delivery.state_reason));
    setContent(summary, deliveryFigures(contract));
    setText(toggle, { active: "Pause", paused: "Resume", archived: "Restore" }[contract.status]);
    archiver.hidden = contract.status === "archived";
    extender.hidden = archiver.hidden || !contract.end;
    chart.show(contract);
    const edited = version.etag !== shown.etag;
    if (edited) {
      setContent(terms, termList(contract));
      creatives.replaceChildren(...creativeList(version));
    }
    if (edited || performance.now() - shown.at > FRESH_MS) {
      await Promise.all([edited && edits.read(), chart.read(contract), matches.read()]);
      shown = { etag: version.etag, at: performance.now() };
    }
    return 0;
  }

  setKnown(false);
  return { nodes: [title.node, state, body], read };
}
