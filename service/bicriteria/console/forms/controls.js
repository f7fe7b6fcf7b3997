// Single controls, their labels, and lists of rows that grow and shrink.

import { button, element, newId } from "../lib/dom.js";

export const input = (attributes = {}) =>
  element("input", { autocomplete: "off", spellcheck: "false", ...attributes });

/** `options` maps each value to its text. */
export function select(options, attributes = {}) {
  return element(
    "select",
    attributes,
    Object.entries(options).map(([value, text]) => element("option", { value }, text)),
  );
}

/** Labels one control, or several as a group. */
export function labelled(label, control, hint) {
  control.id ||= newId();
  const single = control.matches("input, select, textarea");
  const title = single
    ? element("label", { for: control.id }, label)
    : element("span", { class: "label", id: newId() }, label);
  if (!single) {
    control.setAttribute("role", "group");
    control.setAttribute("aria-labelledby", title.id);
  }
  const notes = element(
    "div",
    { id: newId() },
    element("p", { class: "fault" }),
    hint ? element("p", { class: "hint" }, hint) : null,
  );
  control.setAttribute("aria-describedby", notes.id);
  return element("div", { class: "field" }, title, control, notes);
}

/** Offers `values` as completions. The returned list has to be placed in the document. */
export function suggestions(control, values) {
  const list = element(
    "datalist",
    { id: newId() },
    values.map((value) => element("option", { value })),
  );
  control.setAttribute("list", list.id);
  return list;
}

/** `makeRow(value)` returns `{nodes, read}`, and is given no value for a new row. */
export function rowList(noun, makeRow, removeText = "Remove") {
  const readers = new WeakMap();
  const rows = element("div", { class: "rows" });
  const adder = button(`Add ${noun}`, () => add().querySelector("input").focus(), { class: "quiet" });

  function add(value) {
    const { nodes, read } = makeRow(value);
    const remove = () => {
      row.remove();
      adder.focus();
    };
    const remover = button(removeText, remove, { class: "quiet", "aria-label": `Remove ${noun}` });
    const row = element("div", { class: "row" }, nodes, remover);
    readers.set(row, read);
    return rows.appendChild(row);
  }

  return {
    node: element("div", {}, rows, adder),
    show(values) {
      rows.replaceChildren();
      for (const value of values) add(value);
    },
    read: () => [...rows.children].map((row) => readers.get(row)()).filter((value) => value !== null),
  };
}
