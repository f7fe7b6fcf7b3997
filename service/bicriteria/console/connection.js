// Says whether the figures are live, and if not, why.

import { byId, setText } from "./lib/dom.js";
import { clock } from "./lib/time.js";

let liveAt = null;

/** `error` is what the last poll threw, if anything. `locked` says that the key prompt was closed. */
export function showConnection(error, locked) {
  if (!error) liveAt = Date.now();
  const needsKey = Boolean(error) && locked;
  const [text, tone] = needsKey ? ["Locked", "warning"] : error ? ["Not live", "bad"] : ["Live", "good"];
  setText(byId("connection"), text);
  byId("connection").className = `badge ${tone}`;
  document.body.classList.toggle("stale", Boolean(error));
  byId("outage").hidden = !error;
  byId("enter-key").hidden = !needsKey;
  if (!error) return;
  const cause = needsKey ? "The console needs a key." : `${error.message} The console keeps trying.`;
  setText(byId("outage-text"), liveAt ? `${cause} The figures are from ${clock(liveAt)}.` : cause);
}
