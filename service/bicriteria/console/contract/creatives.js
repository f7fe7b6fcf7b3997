// What a contract shows.

import { preview } from "../creatives/preview.js";
import { element, hint } from "../lib/dom.js";
import { indented, members } from "../lib/json-text.js";
import { empty } from "../lib/layout.js";

/** `text` is the contract as JSON. */
export function creativeList({ text, contract }) {
  const data = members(text).get("creative");
  const nodes = contract.creatives.map((creative) => {
    const { id, width, height, rotation } = creative;
    const turn = rotation === 1 ? "" : rotation ? `, rotation ${rotation}` : ", resting";
    return element("div", {}, hint(`${id}: ${width} × ${height}${turn}`), preview(creative));
  });
  if (data !== "{}") nodes.push(hint("For your own ad server:"), element("pre", { class: "code" }, indented(data)));
  return nodes.length ? nodes : [empty("It has no creative yet.")];
}
