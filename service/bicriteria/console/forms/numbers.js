// Numbers as people type them: 500.000, 2,5, $4.50. The service reads them, by its rules for spreadsheets.

import { get } from "../lib/api.js";
import { count } from "../lib/format.js";
import { input } from "./controls.js";

const DECIMAL = (1.5).toLocaleString().includes(",") ? "comma" : "point";

// For each control: the last text that was read, and its `value` or its `fault`.
const readings = new WeakMap();

/** `kind` is whole, amount or percent. */
export function numberEditor(kind, attributes) {
  const node = input({ inputmode: "decimal", "data-number": kind, ...attributes });

  function show(value) {
    node.value = value == null ? "" : kind === "whole" ? count(value) : value;
    readings.set(node, { text: node.value, value: value ?? null });
  }

  function read() {
    const { value, fault } = readings.get(node);
    if (fault) throw new Error(fault);
    return value;
  }

  // What was understood replaces what was typed. A failure is reported when the form is sent.
  async function echo() {
    const { text, value, fault } = await settle(node).catch(() => ({}));
    if (text === node.value && !fault && document.activeElement !== node) show(value);
  }

  node.addEventListener("change", echo);
  show(null);
  return { node, show, read };
}

/** Has to end before the editors under `root` are read. */
export const settleNumbers = (root) => Promise.all([...root.querySelectorAll("[data-number]")].map(settle));

async function settle(node) {
  while (readings.get(node).text !== node.value) {
    const text = node.value;
    const reading = await readingOf(text.trim(), node.dataset.number);
    if (text === node.value) readings.set(node, { text, ...reading });
  }
  return readings.get(node);
}

async function readingOf(text, kind) {
  if (/^\d{0,15}$/.test(text)) return { value: text ? Number(text) : null };
  try {
    return await get("console/number", { text, kind, decimal: DECIMAL });
  } catch (error) {
    if (!error.isMistake) throw error;
    return { fault: error.faults[0].message };
  }
}
