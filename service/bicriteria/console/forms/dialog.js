// A modal form. The browser's own dialog holds the focus and gives the focus back.

import { button, element, message, newId } from "../lib/dom.js";

export class Dialog {
  body = element("div", { class: "dialog-body" });
  /** Stays in view under the body. */
  status = element("div", { class: "dialog-status", role: "status" });
  /** Says whether closing would lose what was typed. */
  hasChanges = () => false;
  #messages = element("div", { class: "dialog-messages", role: "alert" });
  #closeButton = button("Cancel", () => this.#busy || this.close());
  #footer = element("footer", { class: "buttons" }, this.#closeButton);
  #actions = new Map();
  #busy = false;
  #node;
  #result;

  constructor(title, size = "") {
    const heading = element("h2", { id: newId() }, title);
    const form = element("form", { onsubmit: (event) => this.#submit(event) });
    form.append(heading, this.body, this.status, this.#messages, this.#footer);
    this.#node = element("dialog", { class: size, "aria-labelledby": heading.id }, form);
    // A browser lets `cancel` be refused only once in a row, so the key itself is caught too.
    this.#node.addEventListener("keydown", (event) => event.key === "Escape" && this.#escape(event));
    this.#node.addEventListener("cancel", (event) => event.target === this.#node && this.#escape(event));
  }

  set closeLabel(text) {
    this.#closeButton.textContent = text;
  }

  /** Adds a submit button. Enter presses the first. What `run` throws is shown in the dialog. */
  addAction(label, run, style = "primary") {
    const submit = element("button", { class: style }, label);
    this.#actions.set(submit, run);
    return this.#footer.appendChild(submit);
  }

  /** Resolves, once the dialog has closed, to what was given to `close`. */
  open() {
    document.body.append(this.#node);
    this.#node.showModal();
    // Left to itself, a browser may focus the body once that is long enough to scroll.
    this.body.querySelector("input:not([readonly]), select")?.focus();
    const warn = (event) => this.hasChanges() && event.preventDefault();
    addEventListener("beforeunload", warn);
    return new Promise((resolve) => {
      this.#node.addEventListener("close", () => {
        removeEventListener("beforeunload", warn);
        this.#node.remove();
        resolve(this.#result);
      });
    });
  }

  close(result) {
    this.#result = result;
    this.#node.close();
  }

  say(text, tone) {
    this.#messages.replaceChildren(...(text ? [message(tone, text)] : []));
  }

  #escape(event) {
    // Closed in the middle of a request, the dialog could not show how it ended.
    if (this.#busy || this.hasChanges()) event.preventDefault();
    if (!this.#busy && this.hasChanges()) this.say("Your changes are not saved. Cancel discards them.", "warning");
  }

  async #submit(event) {
    event.preventDefault();
    if (this.#busy) return;
    this.say(null);
    this.#setBusy(true);
    try {
      await this.#actions.get(event.submitter)?.();
    } catch (error) {
      this.say(error.message, "bad");
    } finally {
      this.#setBusy(false);
    }
  }

  #setBusy(busy) {
    this.#busy = busy;
    // Not `disabled`, which would drop the focus.
    for (const node of this.#footer.children) node.setAttribute("aria-disabled", busy);
  }
}
