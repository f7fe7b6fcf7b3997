// Shows the page that the address names, and keeps it fresh.
//
// A page is a function of the address that returns `{nodes, read, restMs}`. `read` fetches and shows its
// data, and returns the milliseconds that the service took. The page may call `refresh` to be read at once.

import { allocatorPage } from "./allocator/page.js";
import { showConnection } from "./connection.js";
import { contractPage } from "./contract/page.js";
import { contractsPage } from "./contracts/page.js";
import { forecastPage } from "./forecast/page.js";
import { currentAddress } from "./lib/address.js";
import { readSession } from "./lib/api.js";
import { closeCharts } from "./lib/chart.js";
import { byId, guarded } from "./lib/dom.js";
import { askForKey, forgetKey, isLocked, storedKey } from "./lib/key.js";
import { Poller } from "./lib/poller.js";
import { session } from "./lib/session.js";
import { reportsPage } from "./reports/page.js";
import { changeSettings } from "./settings.js";

const PAGES = new Map([
  ["contracts", (context) => (context.id ? contractPage : contractsPage)(context)],
  ["reports", reportsPage],
  ["forecast", forecastPage],
  ["allocator", allocatorPage],
]);
const REST_MS = 3_000;
const REST_FACTOR = 20;

let poller = null;

function visit(byUser) {
  const address = currentAddress();
  const task = PAGES.has(address.task) ? address.task : "contracts";
  for (const link of byId("tasks").children) link.ariaCurrent = link.hash === `#/${task}` ? "page" : null;
  let page = null;
  let builtFor = null;

  // Zone, currency and key run through a whole page, so a change of any builds it again.
  function build() {
    const terms = JSON.stringify([session.timezone, session.currency, session.may_edit]);
    if (terms === builtFor) return;
    closeCharts();
    page = PAGES.get(task)({ ...currentAddress(), refresh: () => own.now() });
    document.body.classList.toggle("read-only", !session.may_edit);
    byId("read-only").hidden = session.may_edit;
    byId("page").replaceChildren(...page.nodes);
    if (byUser && !builtFor) focusPage();
    builtFor = terms;
  }

  async function read() {
    await readSession();
    if (own !== poller) return 0;
    build();
    return page.read();
  }

  const own = new Poller(read, { restMs: () => page?.restMs ?? REST_MS, restFactor: REST_FACTOR, report });
  poller?.stop();
  poller = own;
  if (session.timezone) build();
  own.now();
}

function focusPage() {
  scrollTo(0, 0);
  byId("page").querySelector("h1")?.focus();
}

function report() {
  showConnection(poller.error, isLocked());
  byId("forget-key").hidden = !storedKey();
}

const BUTTONS = {
  skip: focusPage,
  "open-settings": () => changeSettings(() => poller.now()),
  "enter-key": async () => (await askForKey()) && poller.now(),
  "forget-key": forgetKey,
};
for (const [id, run] of Object.entries(BUTTONS)) byId(id).addEventListener("click", guarded(run));

addEventListener("hashchange", () => visit(true));
visit(false);
