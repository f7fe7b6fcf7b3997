// The list of contracts. The service searches, filters and sorts, and sends one page.

import { showSnippets } from "../creatives/snippets.js";
import { input } from "../forms/controls.js";
import { addressOf, remember } from "../lib/address.js";
import { download, timedGet, WITH_STATE } from "../lib/api.js";
import { button, element, guarded, hint, link, setContent, setText } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { empty, heading } from "../lib/layout.js";
import { session } from "../lib/session.js";
import { zone } from "../lib/time.js";
import { archive, extend, pause, resume } from "./actions.js";
import { createContract, editContract } from "./editor.js";
import { importContracts } from "./importing.js";
import { STATES } from "./states.js";
import { ContractTable } from "./table.js";

const PAGE_SIZE = 25;
const TYPING_MS = 200;
const DEFAULT_SORT = "state";
// Filters that a link from a contract's page sets.
const EXACT = { advertiser: "Advertiser", order: "Order", label: "Label", priority: "Priority" };
const EXPORTS = { csv: "Export CSV", xlsx: "Export XLSX" };

export function contractsPage({ query, refresh }) {
  // Grows with each choice and edit, so that an answer to an earlier question is dropped.
  let asked = 0;
  let typing;
  let total = 0;
  const first = () => Math.max(0, Number.parseInt(query.cursor, 10) || 0);
  const sort = () => query.sort ?? DEFAULT_SORT;

  function filters() {
    const exact = Object.keys(EXACT).map((name) => [name, query[name]]);
    const archived = String(query.state === "archived");
    return { ...Object.fromEntries(exact), q: query.q, state: query.state, archived, sort: sort() };
  }

  function choose(changes) {
    Object.assign(query, { cursor: null }, changes);
    remember("contracts", query);
    changed([]);
  }

  function changed(contracts) {
    for (const contract of contracts) table.put(contract);
    asked += 1;
    refresh();
  }

  const table = new ContractTable({
    edit: ({ id }) => editContract(id, (contract) => changed([contract])),
    toggle: async (contract) => changed(await (contract.status === "active" ? pause : resume)([contract])),
    sort: (key) => choose({ sort: sort() === key ? `-${key}` : key }),
    select() {
      bulk.hidden = !table.selected.size;
      setText(selectedText, `${count(table.selected.size)} selected`);
    },
  });

  function unselect() {
    table.select([...table.selected.values()], false);
    table.node.focus({ preventScroll: true });
  }

  function bulkButton([text, act]) {
    const run = async () => {
      const contracts = await act([...table.selected.values()]);
      if (!contracts) return;
      unselect();
      changed(contracts);
    };
    return button(text, guarded(run));
  }

  const selectedText = element("strong", { role: "status" });
  const bulk = element(
    "div",
    { class: "bulk", role: "group", "aria-label": "Selected contracts", hidden: true },
    selectedText,
    Object.entries({ Pause: pause, Resume: resume, Extend: extend, Archive: archive }).map(bulkButton),
    button("Clear", unselect, { class: "quiet" }),
  );

  const search = input({
    type: "search",
    value: query.q,
    maxlength: 200,
    placeholder: "Search name, id, advertiser or order",
    "aria-label": "Search contracts",
    oninput() {
      query.q = search.value;
      clearTimeout(typing);
      typing = setTimeout(() => search.isConnected && choose({}), TYPING_MS);
    },
  });
  const chips = ["", ...Object.keys(STATES)].map((state) => ({
    state,
    node: button("", () => choose({ state }), { class: `chip ${STATES[state]?.tone ?? ""}`, hidden: true }),
  }));
  const narrowings = Object.entries(EXACT)
    .filter(([name]) => query[name])
    .map(([name, title]) =>
      link(`${title}: ${query[name]} ✕`, addressOf("contracts", { ...query, [name]: null, cursor: null }), {
        class: "chip",
        "aria-label": `Remove the filter ${title}: ${query[name]}`,
      }),
    );

  const none = empty("Loading contracts…");
  const range = element("span", { id: "range" });
  const notes = hint();
  const turner = (text, step) => {
    const cursor = () => first() + step * PAGE_SIZE;
    return button(text, () => cursor() > -PAGE_SIZE && cursor() < total && choose({ cursor: Math.max(0, cursor()) }));
  };
  const [previous, next] = [turner("Previous", -1), turner("Next", 1)];
  const pager = element(
    "nav",
    { class: "pager", "aria-label": "Pages of contracts", hidden: true },
    range,
    notes,
    element("div", { class: "buttons" }, previous, next),
  );

  function showChips(states) {
    const all = Object.values(states).reduce((sum, number) => sum + number, 0);
    const archived = query.state === "archived";
    for (const { state, node } of chips) {
      const number = state ? states[state] : !archived && all;
      const chosen = state === (query.state ?? "");
      setContent(node, STATES[state]?.text ?? "All", number ? element("b", {}, ` ${count(number)}`) : null);
      node.ariaPressed = chosen;
      node.hidden = !(number || chosen || ["", "archived"].includes(state) || node === document.activeElement);
    }
  }

  function whyEmpty() {
    if (query.q || query.state || narrowings.length) return "No contract matches.";
    return session.may_edit ? "No contracts yet. Book one with New contract, or import a sheet." : "No contracts yet.";
  }

  function show({ items, states }) {
    table.show(items, sort());
    showChips(states);
    const shown = table.node.tBodies[0].rows.length > 0;
    table.node.hidden = pager.hidden = !shown;
    none.hidden = shown;
    setText(none, whyEmpty());
    setText(range, `${count(Math.min(total, first() + 1))}–${count(first() + items.length)} of ${count(total)}`);
    previous.ariaDisabled = first() === 0;
    next.ariaDisabled = first() + PAGE_SIZE >= total;
    const unknown = !session.has_forecast && [
      " Nothing is projected until a day of traffic is known: see ",
      link("Forecast", addressOf("forecast")),
      ".",
    ];
    setContent(notes, `The mark on a bar shows how much of the flight has gone. Times are in ${zone()}.`, unknown);
  }

  function blameTheAddress(error) {
    if (!error.isMistake) throw error;
    setContent(none, `This address is wrong. ${error.message} `, link("Show all contracts", addressOf("contracts")));
    return { busyMs: 0 };
  }

  async function read() {
    const question = asked;
    const paging = { limit: PAGE_SIZE, cursor: first(), counts: true, ...WITH_STATE };
    const { body, busyMs } = await timedGet("contracts", { ...filters(), ...paging }).catch(blameTheAddress);
    if (!body || question !== asked) return busyMs;
    total = body.total;
    if (first() && !body.items.length) choose({ cursor: Math.max(0, Math.ceil(total / PAGE_SIZE) - 1) * PAGE_SIZE });
    else show(body);
    return busyMs;
  }

  const exporter = ([format, text]) => {
    const save = () => download("contracts/export", { ...filters(), format }, `contracts.${format}`);
    return button(text, guarded(save), { title: "The contracts that the search and the filters find" });
  };
  const { node: title } = heading(
    "Contracts",
    button("Ad tags", showSnippets),
    button("Import", () => importContracts(refresh), { class: "changes" }),
    ...Object.entries(EXPORTS).map(exporter),
    button("New contract", () => createContract(), { class: "primary changes" }),
  );
  const states = element("div", { class: "chips", role: "group", "aria-label": "Status" }, ...chips.map((one) => one.node));
  const toolbar = element("div", { class: "toolbar" }, search, narrowings, states);
  const list = element("div", { class: "card" }, toolbar, element("div", { class: "scroll" }, table.node), none, bulk, pager);
  table.node.hidden = true;
  return { nodes: [title, list], read };
}
