// An editor for each kind of value: `{node, show(value), read()}`. `read` throws what is wrong.
// `extras` are nodes that go beside it, such as a list of completions.

import { element } from "../lib/dom.js";
import { indented } from "../lib/json-text.js";
import { addDays, instant, isMidnight, lastDay, wallTime, zoneNames } from "../lib/time.js";
import { input, rowList, select, suggestions } from "./controls.js";
import { listText, parseList } from "./lists.js";
import { numberEditor } from "./numbers.js";
import { suggestTraffic } from "./suggesting.js";

/** One control, which is empty for null. */
function single(node) {
  return {
    node,
    show: (value) => (node.value = value ?? ""),
    read: () => node.value.trim() || null,
  };
}

export const text = (attributes) => single(input(attributes));
export const paragraph = (attributes) => single(element("textarea", { rows: 2, ...attributes }));
export const day = (attributes) => single(input({ type: "date", max: "9998-12-31", ...attributes }));
export const whole = (attributes) => numberEditor("whole", attributes);
export const number = (attributes) => numberEditor("amount", attributes);
export const choice = (options) => single(select(options));

export function timeZone(attributes) {
  const editor = text(attributes);
  return { ...editor, extras: [suggestions(editor.node, zoneNames())] };
}

/** Moves the decimal point, because 0.07 × 100 is not 7 in floating point. */
function shifted(value, places) {
  const [digits, exponent] = Number(value).toExponential().split("e");
  return Number(`${digits}e${Number(exponent) + places}`);
}

export function percentage(attributes) {
  const { node, show, read } = numberEditor("percent", attributes);
  return {
    node,
    show: (value) => show(value == null ? null : shifted(value, 2)),
    read: () => (read() === null ? null : shifted(read(), -2)),
  };
}

export function list(attributes) {
  const node = input(attributes);
  return { node, show: (values) => (node.value = listText(values ?? [])), read: () => parseList(node.value) };
}

/** A flight's "Start" or "End" in the publisher's zone. With no time, the whole of the day is in the flight. */
export function flightEdge(side, attributes) {
  const isEnd = side === "End";
  const date = day({ "aria-label": `${side} date`, ...attributes });
  const time = single(input({ type: "time", "aria-label": `${side} time`, class: "name" }));
  return {
    node: element("div", { class: "row edge" }, date.node, time.node),
    show(value) {
      const [onDay, at] = value ? wallTime(value) : [];
      const wholeDay = !value || isMidnight(value);
      const withSeconds = !wholeDay && !at.endsWith(":00");
      time.node.step = withSeconds ? 1 : 60;
      date.show(value && isEnd ? lastDay(value) : onDay);
      time.show(wholeDay ? null : at.slice(0, withSeconds ? 8 : 5));
    },
    read() {
      if (!date.read()) {
        if (time.read()) throw new Error("a time needs a date");
        return null;
      }
      const onDay = addDays(date.read(), isEnd && !time.read() ? 1 : 0);
      return new Date(instant(onDay, time.read() ?? "00:00")).toISOString();
    },
  };
}

/** Shows and reads JSON text, not a value. */
export function jsonText() {
  const node = element("textarea", {
    class: "code",
    rows: 5,
    spellcheck: "false",
    placeholder: '{"image": "banner.png"}',
  });
  return {
    node,
    show: (json) => (node.value = json ? indented(json) : ""),
    read() {
      const json = node.value.trim() || "{}";
      try {
        JSON.parse(json);
      } catch (error) {
        throw new Error(`this is not JSON: ${error.message}`);
      }
      return json;
    },
  };
}

/** Rows of a name and a value, as an object. */
function mapping(noun, nameAttributes, joiner, makeValue) {
  const rows = rowList(noun, ([storedName, storedValue] = ["", null]) => {
    const name = input({ ...nameAttributes, class: "name" });
    const value = makeValue(name);
    name.value = storedName;
    value.show(storedValue);
    // An input drops line breaks, so a name that was not touched is taken from the contract.
    const shownName = name.value;
    const read = () => {
      const key = name.value === shownName ? storedName : name.value.trim();
      const given = value.read();
      const empty = given === null || given.length === 0;
      if (!key && empty) return null;
      if (!key) throw new Error(`a row has a value but no ${nameAttributes["aria-label"].toLowerCase()}`);
      if (empty) throw new Error(`“${key}” needs a value`);
      return [key, given];
    };
    return { nodes: [name, element("span", {}, joiner), value.node, ...(value.extras ?? [])], read };
  });
  return {
    node: rows.node,
    show: (object) => rows.show(Object.entries(object ?? {})),
    read() {
      const pairs = rows.read();
      const repeated = pairs.find(([key], index) => pairs.findIndex(([other]) => other === key) < index);
      if (repeated) throw new Error(`“${repeated[0]}” appears twice; keep one row for it`);
      return Object.fromEntries(pairs);
    },
  };
}

export function conditions(noun, joiner = "is one of") {
  const values = (name) => {
    const editor = list({ "aria-label": "Values", placeholder: "e.g. US, CA" });
    return { ...editor, extras: suggestTraffic(name, editor.node) };
  };
  return mapping(noun, { "aria-label": "Attribute", placeholder: "e.g. geo" }, joiner, values);
}

export function contractWeights() {
  const weight = () => number({ "aria-label": "Weight" });
  return mapping("weight", { "aria-label": "Contract id", placeholder: "Contract id" }, "has weight", weight);
}

export function targeting() {
  const include = conditions("requirement");
  const exclude = conditions("exclusion", "is none of");
  return {
    node: element("div", { class: "stack" }, include.node, exclude.node),
    show(value) {
      include.show(value?.include);
      exclude.show(value?.exclude);
    },
    read() {
      const value = { include: include.read(), exclude: exclude.read() };
      return Object.values(value).some((side) => Object.keys(side).length) ? value : null;
    },
  };
}

export function weightRules() {
  const ruleRow = (rule) => {
    const when = conditions("condition");
    const weight = number({ required: true });
    when.show(rule?.when ?? { "": [] });
    weight.show(rule?.weight);
    const outcome = element(
      "label",
      { class: "row" },
      element("span", {}, "Then the weight is"),
      weight.node,
    );
    return {
      nodes: [element("div", { class: "rule" }, when.node, outcome)],
      read: () => ({ when: when.read(), weight: weight.read() }),
    };
  };
  const rules = rowList("rule", ruleRow, "Remove rule");
  return { node: rules.node, show: (value) => rules.show(value ?? []), read: rules.read };
}
