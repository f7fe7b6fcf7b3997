// What to paste into a page, for the tag and for Prebid.js.

import { labelled } from "../forms/controls.js";
import { Dialog } from "../forms/dialog.js";
import * as editors from "../forms/editors.js";
import { Field, grid } from "../forms/fields.js";
import { BASE } from "../lib/api.js";
import { button, element, hint } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { parseSize, sizeList } from "./sizes.js";

const tag = (base, slot, sizes) => `<script async src="${base}/tag.js"></script>
<div id="${slot}" data-bicriteria data-sizes="${sizes.map((size) => size.join("x")).join(", ")}"></div>`;

const prebid = (base, slot, sizes) => `<!-- Your build of Prebid.js, with the module prebidServerBidAdapter. -->
<script async src="prebid.js"></script>
<div id="${slot}"></div>
<script>
  window.pbjs = window.pbjs || { que: [] };
  pbjs.que.push(() => {
    const code = "${slot}", url = "${base}/openrtb2/auction";
    const endpoint = { p1Consent: url, noP1Consent: url };
    pbjs.setConfig({ s2sConfig: { enabled: true, accountId: "1", bidders: ["bicriteria"], endpoint } });
    pbjs.addAdUnits({
      code,
      mediaTypes: { banner: { sizes: ${JSON.stringify(sizes)} } },
      ortb2Imp: { tagid: code },
      bids: [{ bidder: "bicriteria" }],
    });
    pbjs.requestBids({
      bidsBackHandler() {
        const [bid] = pbjs.getHighestCpmBids(code);
        if (!bid) return;
        const frame = document.getElementById(code).appendChild(document.createElement("iframe"));
        frame.style.border = 0;
        pbjs.renderAd(frame.contentDocument, bid.adId);
      },
    });
  });
</script>`;

export function showSnippets() {
  const dialog = new Dialog("Put ads on a page");
  const fields = [
    new Field("base", "Service address", editors.text({ inputmode: "url" }), "As visitors' browsers reach it.").widened(),
    new Field("slot", "Slot name", editors.text(), "Contracts can target it as slot."),
    new Field("sizes", "Sizes", sizeList()),
  ];
  [BASE.href, "ad-1", ["300x250"]].forEach((value, index) => fields[index].show(value));

  function snippet(label, rows, write) {
    const text = element("textarea", { class: "code", rows, readonly: true, wrap: "off" });
    async function copy() {
      text.select();
      // There is no clipboard on a page that came by plain HTTP.
      const copied = await navigator.clipboard?.writeText(text.value).then(() => true, () => false);
      dialog.say(copied ? `Copied the ${label}.` : "It is selected: copy it with the keyboard.", "info");
    }
    const node = element("div", { class: "stack" }, labelled(sentence(label).slice(0, -1), text), element("div", {}, button(`Copy ${label}`, copy)));
    return { node, show: (choices) => (text.value = choices ? write(...choices) : "") };
  }
  const snippets = [snippet("tag", 3, tag), snippet("Prebid snippet", 10, prebid)];

  function update() {
    const choices = [address, slotName, sizesOf].map((check, index) => {
      try {
        fields[index].fault = "";
        return check(fields[index].editor.read());
      } catch (error) {
        fields[index].fault = sentence(error.message);
        return null;
      }
    });
    for (const one of snippets) one.show(!choices.includes(null) && choices);
  }

  dialog.body.append(
    hint("Use either. The page's origin must be in BICRITERIA_PUBLIC_ORIGINS, and a contract needs a creative of one of the sizes."),
    grid(fields),
    ...snippets.map((one) => one.node),
  );
  dialog.body.addEventListener("input", update);
  dialog.closeLabel = "Close";
  update();
  dialog.open();
}

function address(text) {
  if (!/^https?:\/\/[^\s"'<>\\?#]+$/.test(text)) throw new Error("expected an address such as https://ads.example.com");
  return text.replace(/\/$/, "");
}

function slotName(text) {
  if (!/^[\w.-]+$/.test(text ?? "")) throw new Error("use letters, digits, dots, hyphens or underscores");
  return text;
}

function sizesOf(texts) {
  return (texts.length ? texts : [""]).map(parseSize).map(({ width, height }) => [width, height]);
}
