// The key: kept for this tab only, and sent only in the Authorization header.

import { Dialog } from "../forms/dialog.js";
import { input, labelled } from "../forms/controls.js";

// Services behind one proxy share an origin, and must not be sent each other's keys.
const STORAGE_NAME = `bicriteria-admin-key:${location.pathname}`;

let key = withStorage((storage) => storage.getItem(STORAGE_NAME));
let asking = null;
let locked = false;

export const storedKey = () => key;

/** Whether the prompt was closed without a key. */
export const isLocked = () => locked;

export function forgetKey() {
  withStorage((storage) => storage.removeItem(STORAGE_NAME));
  location.reload();
}

/** Resolves to whether a key was given. Requests that are refused together share one prompt. */
export function askForKey(reason) {
  asking ??= prompt(reason).finally(() => (asking = null));
  return asking;
}

async function prompt(reason) {
  const field = input({
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    title: "Printable ASCII with no spaces",
  });
  const dialog = new Dialog("Key needed", "narrow");
  dialog.body.append(
    labelled("Key", field, "The admin key, or the report key to read only. It is kept until this tab closes."),
  );
  dialog.addAction("Unlock", () => {
    key = field.value.trim();
    withStorage((storage) => storage.setItem(STORAGE_NAME, key));
    dialog.close(true);
  });
  const closed = dialog.open();
  if (reason) dialog.say(reason, "bad");
  locked = !(await closed);
  return !locked;
}

/** A browser that blocks storage throws. The key then lasts until the page is reloaded. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}
