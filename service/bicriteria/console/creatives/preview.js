// Shows a creative in a frame that has an origin of its own. Its HTML goes there as a message, and is
// never parsed on the console's page.

import { BASE } from "../lib/api.js";
import { element } from "../lib/dom.js";

export function preview(creative) {
  const { id, width, height } = creative;
  const frame = element("iframe", {
    src: new URL("preview", BASE),
    sandbox: "allow-scripts",
    title: `Preview of ${id}`,
    loading: "lazy",
    width,
    height,
    // A sandboxed frame's origin has no name to give here.
    onload: () => frame.contentWindow.postMessage(creative, "*"),
  });
  const box = element("div", { class: "preview" }, frame);
  new ResizeObserver(() => {
    const scale = Math.min(1, box.clientWidth / width);
    frame.style.scale = scale;
    box.style.height = `${height * scale}px`;
  }).observe(box);
  return box;
}
