// The parts that pages are made of.

import { element, newId, setContent } from "./dom.js";

/** A page's title, which also names the tab, with its buttons. */
export function heading(title, ...buttons) {
  const text = element("h1", { tabindex: -1 });
  const setTitle = (name) => {
    setContent(text, name);
    document.title = `${name} · bicriteria`;
  };
  setTitle(title);
  return { node: element("div", { class: "heading" }, text, element("div", { class: "buttons" }, buttons)), setTitle };
}

export function card(title, ...children) {
  const name = element("h2", { id: newId() }, title);
  return element("section", { class: "card padded", "aria-labelledby": name.id }, name, ...children);
}

/** A strip of figures, each `[title, value, note]`. */
export function figures(items) {
  const figure = ([title, value, note]) =>
    element(
      "div",
      {},
      element("dt", {}, title),
      element("dd", {}, element("strong", {}, value), element("span", { class: "hint" }, note)),
    );
  return element("dl", { class: "card figures" }, items.filter(Boolean).map(figure));
}

export const empty = (...text) => element("p", { class: "empty" }, ...text);
