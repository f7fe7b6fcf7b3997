// The readings of /stats that this tab has taken.

const KEPT_SECONDS = 30 * 60;
const RATE_WINDOW_SECONDS = 10;
const SHORTEST_GAP_SECONDS = 30;
const GAP_FACTOR = 5;

/**
 * Each sample has its time `at`, its `stats`, and the `earlier` reading from which rates are taken.
 * A sample with no `stats` breaks the lines where the tab was hidden or the service was away.
 */
export const samples = [];

export function addSample(stats, at) {
  const last = samples.at(-1);
  // The store was emptied or the clock was set back, so the old readings do not lead to this one.
  if (last && (stats.pageviews < last.stats.pageviews || at <= last.at)) samples.length = 0;
  if (samples.length > 1) {
    const usualStep = last.at - samples.at(-2).at;
    if (at - last.at > Math.max(SHORTEST_GAP_SECONDS, GAP_FACTOR * usualStep))
      samples.push({ at: last.at + 1 });
  }
  const unbroken = samples.slice(samples.findLastIndex((sample) => !sample.stats) + 1);
  const from = unbroken.findLast((sample) => at - sample.at >= RATE_WINDOW_SECONDS) ?? unbroken[0];
  samples.push({ at, stats, earlier: from && { at: from.at, stats: from.stats } });
  while (samples[0].at < at - KEPT_SECONDS) samples.shift();
}

export const ratio = (part, whole) => (part !== null && whole > 0 ? part / whole : null);

/** How much a counter grew over the sample's window. */
const growth = ({ stats, earlier }, counter) =>
  earlier ? counter(stats) - counter(earlier.stats) : null;

export const perSecond = (sample, counter) => ratio(growth(sample, counter), sample.at - sample.earlier?.at);
