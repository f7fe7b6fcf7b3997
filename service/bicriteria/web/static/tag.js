// Fills each <div data-bicriteria data-sizes="300x250"> on the page, in one request.
// After adding slots to a page, call bicriteria.fill().
(() => {
  "use strict";

  const SANDBOX = "allow-scripts allow-popups allow-popups-to-escape-sandbox";
  const FRAME_HEAD = '<!doctype html><base target="_blank"><style>body{margin:0;overflow:hidden}</style>';
  const OURS = ["bicriteria", "sizes", "slot", "user", "consent"];
  const MOST_SLOTS = 50;
  const ANSWER_MS = 3000;
  const CONSENT_MS = 500;
  const script = document.currentScript;

  // Several values are separated by commas.
  function dataOf(node) {
    const names = node.getAttributeNames().filter((name) => name.startsWith("data-"));
    const pairs = names.map((name) => [name.slice(5), node.getAttribute(name)]);
    const kept = pairs.filter(([key]) => !OURS.includes(key));
    return Object.fromEntries(kept.map(([key, text]) => [key, text.includes(",") ? [text, ...text.split(",")] : text]));
  }

  function impOf(slot, index) {
    const sizes = [...(slot.dataset.sizes || "").matchAll(/(\d+)\s*[x×]\s*(\d+)/gi)];
    return {
      id: String(index),
      tagid: slot.dataset.slot || slot.id,
      // A slot whose sizes cannot be read is no banner, and stays empty.
      banner: sizes.length || !slot.dataset.sizes ? { format: sizes.map(([, w, h]) => ({ w: +w, h: +h })) } : null,
      secure: +(location.protocol === "https:"),
      ext: { data: dataOf(slot) },
    };
  }

  function consents() {
    const ask = window["__tcfapi"];
    return new Promise((resolve) => {
      if (!ask) return resolve(true);
      setTimeout(resolve, CONSENT_MS, false);
      ask("addEventListener", 2, (tcf) => resolve(tcf?.gdprApplies === false || tcf?.purpose?.consents?.[1]));
    }).catch(() => false);
  }

  async function userOf(nodes) {
    const id = nodes.find((node) => node.dataset.user)?.dataset.user;
    const refused = nodes.some((node) => /^(no|false|0)$/i.test(node.dataset.consent));
    if (!id || refused || navigator.doNotTrack === "1" || navigator.globalPrivacyControl) return undefined;
    return (await consents()) ? { id } : undefined;
  }

  async function bidsFor(slots) {
    const request = {
      id: crypto.getRandomValues(new Uint32Array(4)).join("-"),
      imp: slots.map(impOf),
      site: { page: location.origin + location.pathname, ext: { data: dataOf(script) } },
      user: await userOf([script, ...slots]),
    };
    const response = await fetch(new URL("openrtb2/auction", script.src), {
      method: "POST",
      body: JSON.stringify(request),
      credentials: "omit",
      signal: AbortSignal.timeout?.(ANSWER_MS),
    });
    const answer = await response.json();
    if (!response.ok) throw new Error(answer.detail);
    return answer.seatbid.flatMap((seat) => seat.bid);
  }

  // The markup holds the pixel that counts the view.
  function draw(slot, bid) {
    const frame = document.createElement("iframe");
    frame.setAttribute("sandbox", SANDBOX);
    Object.assign(frame, { title: "Advertisement", width: bid.w, height: bid.h, srcdoc: FRAME_HEAD + bid.adm });
    frame.style.cssText = "border:0;vertical-align:top";
    slot.replaceChildren(frame);
    slot.dataset.bicriteria = "filled";
  }

  async function fill() {
    const all = [...document.querySelectorAll("[data-bicriteria]")];
    // A slot that the page hides is left for a later call.
    const slots = all.filter(
      (slot) => !/^(waiting|filled|empty)$/.test(slot.dataset.bicriteria) && slot.getClientRects().length,
    );
    if (!slots.length) return;
    for (const slot of slots) slot.dataset.bicriteria = "waiting";
    try {
      for (const bid of await bidsFor(slots.slice(0, MOST_SLOTS))) draw(slots[bid.impid], bid);
    } catch (error) {
      console.warn("bicriteria:", error);
    }
    for (const slot of slots.filter((one) => one.dataset.bicriteria === "waiting")) {
      slot.dataset.bicriteria = "empty";
      slot.style.setProperty("display", "none", "important");
    }
  }

  // A page that is rendered ahead of time may never be seen.
  function start() {
    if (document.prerendering) document.addEventListener("prerenderingchange", start, { once: true });
    else if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
    else fill();
  }

  window.bicriteria = { fill };
  start();
})();
