// Edits a contract's creatives, each with a preview.

import { labelled, rowList } from "../forms/controls.js";
import * as editors from "../forms/editors.js";
import { button, element, message } from "../lib/dom.js";
import { preview } from "./preview.js";
import { parseSize, sizeInput } from "./sizes.js";

const TYPES = { image: "Image", html: "HTML" };
const ONLY_FOR = { url: "image", alt: "image", html: "html" };

export function creativesEditor() {
  const list = rowList("creative", (stored) => row(stored ?? fresh(list.node)), "Remove creative");
  return { node: list.node, show: (creatives) => list.show(creatives ?? []), read: list.read };
}

function fresh(node) {
  const taken = [...node.querySelectorAll(".creative-id")].map((control) => control.value);
  let number = 1;
  while (taken.includes(`creative-${number}`)) number += 1;
  return { id: `creative-${number}`, type: "image", width: 300, height: 250, rotation: 1 };
}

function row(stored) {
  const parts = {
    id: ["Creative id", editors.text({ class: "creative-id" })],
    type: ["Type", editors.choice(TYPES)],
    size: ["Size", sizeInput()],
    rotation: ["Rotation", editors.number({ placeholder: "1" })],
    url: ["Image URL", editors.text({ inputmode: "url" })],
    alt: ["Alternative text", editors.text()],
    html: ["HTML", editors.paragraph({ rows: 5, class: "code", spellcheck: "false" }), "{click_url} and {random} are filled in."],
    landing_url: ["Its own landing URL", editors.text({ inputmode: "url", placeholder: "The contract's" })],
    attributes: ["OpenRTB attributes", editors.list({ placeholder: "e.g. 8, 13" })],
    language: ["Language", editors.text({ placeholder: "e.g. en" })],
  };
  const values = { ...stored, size: `${stored.width}x${stored.height}`, attributes: stored.attributes?.map(String) };
  const fields = {};
  for (const [name, [label, editor, hint]] of Object.entries(parts)) {
    editor.show(values[name]);
    fields[name] = labelled(label, editor.node, hint);
    if (name in ONLY_FOR || name === "landing_url") fields[name].classList.add(name === "html" ? "wide" : "half");
  }
  const applies = (name) => !(name in ONLY_FOR) || ONLY_FOR[name] === parts.type[1].read();

  function read() {
    const names = Object.keys(parts).filter(applies);
    const { size, rotation, attributes, ...rest } = Object.fromEntries(names.map((name) => [name, parts[name][1].read()]));
    const numbers = attributes.length ? attributes.map((text) => (/^\d+$/.test(text) ? Number(text) : text)) : null;
    return { ...rest, ...parseSize(size), rotation: rotation ?? 1, attributes: numbers };
  }

  const shown = element("div", { class: "wide" });
  function show() {
    try {
      const creative = read();
      if (!(creative.url ?? creative.html)) throw new Error("there is nothing to show yet");
      shown.replaceChildren(preview(creative));
    } catch (error) {
      shown.replaceChildren(message("warning", `No preview: ${error.message}.`));
    }
  }

  function onchange() {
    for (const name of Object.keys(ONLY_FOR)) fields[name].hidden = !applies(name);
    if (shown.firstChild) show();
  }

  onchange();
  const previewer = element("div", { class: "wide" }, button("Preview", show));
  return { nodes: [element("div", { class: "rule creative", onchange }, Object.values(fields), previewer, shown)], read };
}
