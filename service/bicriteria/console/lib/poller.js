// Repeats a read, one at a time, and only while the tab is visible.

const REST_AFTER_FAILURE_MS = 3_000;

function whenVisible() {
  if (!document.hidden) return Promise.resolve();
  return new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

/**
 * Rests for `restMs()`, or for `restFactor` times as long as the read took if that is longer: the more
 * a read costs the service, the rarer it is. `read` returns the milliseconds that it took.
 * `report` is called after each read, with `error` set if it failed.
 */
export class Poller {
  error = null;
  #read;
  #options;
  #timer;
  #running = false;
  #again = false;
  #stopped = false;
  #lastBusyMs = Infinity;

  constructor(read, options) {
    this.#read = read;
    this.#options = options;
  }

  /** Reads now, or straight after the read that is under way. */
  async now() {
    this.#again = this.#running;
    if (this.#running || this.#stopped) return;
    clearTimeout(this.#timer);
    this.#running = true;
    await whenVisible();
    const rest = await this.#readOnce();
    this.#running = false;
    if (this.#stopped) return;
    this.#timer = setTimeout(() => this.now(), this.#again ? 0 : rest);
    this.#options.report();
  }

  stop() {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  async #readOnce() {
    const { restMs, restFactor } = this.#options;
    try {
      const busyMs = await this.#read();
      // The lesser of two, so that one stalled read does not stop the page for minutes.
      const usualMs = Math.min(busyMs, this.#lastBusyMs);
      this.#lastBusyMs = busyMs;
      this.error = null;
      return Math.max(restMs(), restFactor * usualMs);
    } catch (error) {
      this.error = error;
      return REST_AFTER_FAILURE_MS;
    }
  }
}
