// What a contract shows.

import { element } from "../lib/dom.js";
import { indented, members } from "../lib/json-text.js";
import { empty } from "../lib/layout.js";

/** The field of the form that "Edit creatives" opens at. */
export const CREATIVES_FIELD = "creative";

/** `text` is the contract as JSON. */
export function creativeList({ text }) {
  const data = members(text).get("creative");
  return data === "{}" ? empty("It has no creative yet.") : element("pre", { class: "code" }, indented(data));
}
