// One page of contracts, and which are selected. Rows are updated in place, so that the focus stays put.

import { button, element, guarded, setContent, setText } from "../lib/dom.js";
import { COLUMNS } from "./columns.js";
import { nameOf } from "./states.js";

export class ContractTable {
  /** By id. A contract stays selected when it leaves the page. */
  selected = new Map();
  #handlers;
  #body = element("tbody");
  #all = element("input", { type: "checkbox", "aria-label": "Select all on this page" });
  #headings = new Map();
  // The rows on the page, by id.
  #views = new Map();
  // The row that has the focus, or gets it back from a dialog. A refresh neither moves nor drops it.
  #held = null;

  /** `handlers` are `edit(contract)`, `toggle(contract)`, `sort(key)` and `select()`. */
  constructor(handlers) {
    this.#handlers = handlers;
    for (const { title, sort, style } of COLUMNS) {
      const sorter = button(title, () => handlers.sort(sort));
      this.#headings.set(sort, element("th", { scope: "col", class: style }, sorter));
    }
    const head = element(
      "tr",
      {},
      element("td", { class: "choice changes" }, element("label", {}, this.#all)),
      ...this.#headings.values(),
      element("th", { scope: "col", class: "changes" }, element("span", { class: "unseen" }, "Actions")),
    );
    const attributes = { id: "contracts", "aria-label": "Contracts", tabindex: -1 };
    this.node = element("table", attributes, element("thead", {}, head), this.#body);
    this.#all.addEventListener("change", () => {
      const contracts = [...this.#views.values()].map((view) => view.contract);
      this.select(contracts, this.#all.checked);
    });
    this.node.addEventListener("focusin", ({ target }) => (this.#held = target.closest("tr")?.dataset.id));
    this.node.addEventListener("focusout", ({ relatedTarget }) => {
      if (!relatedTarget?.closest("dialog")) this.#held = null;
    });
  }

  show(page, sort) {
    const anchor = this.#views.get(this.#held);
    const contracts = [...page];
    if (anchor && !page.some(({ id }) => id === this.#held))
      contracts.splice(anchor.node.sectionRowIndex, 0, anchor.contract);
    const views = new Map(contracts.map(({ id }) => [id, this.#views.get(id) ?? this.#rowView(id)]));
    for (const [id, { node }] of this.#views) if (!views.has(id)) node.remove();
    this.#views = views;
    let next = this.#body.firstChild;
    for (const contract of contracts) {
      const { node } = views.get(contract.id);
      this.put(contract);
      // Moving an element takes its focus, so the others move around the held one.
      if (node === next || node === anchor?.node) next = node.nextSibling;
      else this.#body.insertBefore(node, next);
    }
    for (const [key, heading] of this.#headings)
      heading.ariaSort = sort === key ? "ascending" : sort === `-${key}` ? "descending" : null;
    this.#showSelection();
  }

  put(contract) {
    this.#views.get(contract.id)?.update(contract);
    if (this.selected.has(contract.id)) this.selected.set(contract.id, contract);
  }

  select(contracts, on) {
    for (const contract of contracts) {
      if (on) this.selected.set(contract.id, contract);
      else this.selected.delete(contract.id);
    }
    this.#showSelection();
  }

  #showSelection() {
    const boxes = [...this.#views].map(([id, { box }]) => (box.checked = this.selected.has(id)));
    this.#all.checked = boxes.includes(true) && !boxes.includes(false);
    this.#all.indeterminate = boxes.includes(true) && boxes.includes(false);
    this.#handlers.select();
  }

  #rowView(id) {
    const box = element("input", { type: "checkbox", onchange: () => this.select([view.contract], box.checked) });
    const cells = COLUMNS.map(({ title, style, header }) =>
      element(header ? "th" : "td", { class: style, scope: header && "row", "data-title": title }),
    );
    const [edit, toggle] = ["edit", "toggle"].map((name) => {
      const run = guarded(() => this.#handlers[name](view.contract));
      return button("Edit", run, { class: `quiet ${name}` });
    });
    const node = element(
      "tr",
      { "data-id": id },
      element("td", { class: "choice changes" }, element("label", {}, box)),
      cells,
      element("td", { class: "actions changes" }, edit, toggle),
    );
    const update = (contract) => {
      view.contract = contract;
      COLUMNS.forEach(({ content }, index) => setContent(cells[index], content(contract)));
      setText(toggle, contract.status === "active" ? "Pause" : "Resume");
      toggle.hidden = contract.status === "archived";
      for (const control of [box, edit, toggle])
        control.ariaLabel = `${control.textContent || "Select"} ${nameOf(contract)}`;
    };
    const view = { node, box, update };
    return view;
  }
}
