// Builds elements. A string always becomes a text node, so that users' text is never markup.

const TOAST_MS = 8_000;
let lastId = 0;
let toastTimer;

export const byId = (id) => document.getElementById(id);
export const newId = () => `element-${++lastId}`;

/** An `on…` attribute is a listener. Attributes and children that are null or false are left out. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (isPresent(value)) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter(isPresent));
  return node;
}

const isPresent = (value) => value != null && value !== false;

export function button(text, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, text);
}

export const link = (text, href, attributes = {}) => element("a", { href, ...attributes }, text);
export const hint = (...text) => element("p", { class: "hint" }, ...text);
export const message = (tone, ...text) => element("p", { class: `message ${tone}` }, ...text);

/** Columns from `firstFigure` on are numbers. `total` is a last row. */
export function table(name, headings, rows, { firstFigure = Infinity, total } = {}) {
  const line = (cells, tag, scope) =>
    element(
      "tr",
      {},
      cells.map((cell, index) => element(tag, { scope, class: index >= firstFigure && "figure" }, cell)),
    );
  const body = rows.map((cells) => line(cells, "td"));
  return element(
    "div",
    // It can take the focus, so that the keyboard can scroll it.
    { class: "scroll", tabindex: 0, role: "group", "aria-label": name },
    element(
      "table",
      { class: "plain" },
      element("thead", {}, line(headings, "th", "col")),
      element("tbody", {}, body),
      total && element("tfoot", {}, line(total, "td")),
    ),
  );
}

/** Wraps what a button does: a second press is ignored while the first runs, and a failure is shown. */
export function guarded(run) {
  let running = false;
  return async () => {
    if (running) return;
    running = true;
    try {
      await run();
    } catch (error) {
      toast(error.message, "bad");
    } finally {
      running = false;
    }
  };
}

/** Leaves equal content alone, so that the focus and a selection survive a refresh. */
export function setContent(node, ...children) {
  const fresh = element("div", {}, ...children).childNodes;
  const same = (child, index) => child.isEqualNode(node.childNodes[index]);
  if (fresh.length !== node.childNodes.length || ![...fresh].every(same)) node.replaceChildren(...fresh);
}

/** Leaves equal text alone, so that a selection survives a refresh. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function toast(text, tone = "good") {
  byId("toast").replaceChildren(message(tone, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), TOAST_MS);
}
