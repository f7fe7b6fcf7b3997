// Sizes as people type them: 300x250.

import * as editors from "../forms/editors.js";

export const sizeInput = () => editors.text({ placeholder: "e.g. 300x250" });
export const sizeList = () => editors.list({ placeholder: "e.g. 300x250, 728x90" });

export function parseSize(text) {
  const [, width, height] = /^([1-9]\d*)\s*[x×]\s*([1-9]\d*)$/i.exec(text ?? "") ?? [];
  if (!width) throw new Error("a size is a width and a height in pixels, such as 300x250");
  return { width: Number(width), height: Number(height) };
}
