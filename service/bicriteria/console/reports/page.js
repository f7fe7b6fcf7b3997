// Delivery, revenue and traffic over a range of days, as a chart, a table and a file.

import { contractLink, learnNames } from "../contracts/names.js";
import { remember } from "../lib/address.js";
import { download, get, timedGet } from "../lib/api.js";
import { Chart } from "../lib/chart.js";
import { button, element, guarded, hint, message, setContent, table } from "../lib/dom.js";
import { count, NOTHING, sentence } from "../lib/format.js";
import { card, empty, figures, heading } from "../lib/layout.js";
import { Choices, GROUPS, PERIODS } from "./choices.js";
import { KINDS } from "./kinds.js";
import { alongPeriods, NULL_PERIOD, periodText } from "./periods.js";

const REST_MS = 30_000;
const MOST_ROWS = 500;
const FORMATS = { csv: "Download CSV", xlsx: "Download XLSX" };

export function reportsPage({ query, refresh }) {
  let asked = 0;
  const choices = new Choices(query, () => {
    asked += 1;
    remember("reports", choices.address);
    results.ariaBusy = true;
    refresh();
  });
  const charts = new Map(Object.values(KINDS).flatMap((kind) => kind.charts.map((one) => [one, new Chart(one)])));
  const notices = element("div", { role: "status", class: "stack" }, hint("Loading the report…"));
  const [totals, rows] = [element("div"), element("div", { class: "stack" })];
  const pictures = element("div", { class: "charts" }, ...[...charts.values()].map((chart) => chart.node));
  const results = element("div", { class: "page", hidden: true }, totals, pictures, card("Rows", rows));

  function show(report, periodRows) {
    const kind = KINDS[choices.kind];
    const columns = Object.entries(kind.figures(report.total));
    const warnings = report.warnings.map((text) => message("warning", sentence(text)));
    setContent(notices, warnings, !report.rows.length && element("div", { class: "card" }, empty(kind.none)));
    results.hidden = !report.rows.length;
    setContent(totals, figures(columns.map(([title, text]) => [title, text(report.total)])));

    const { from, to } = choices.query;
    const { places, column } = alongPeriods(chartPeriod(), periodRows, from, to);
    for (const [definition, chart] of charts) {
      chart.node.hidden = !kind.charts.includes(definition);
      chart.title = `${definition.title} by ${chartPeriod()}`;
      if (!chart.node.hidden) chart.draw(places, definition.series.map(({ value }) => column(value)));
    }

    const undated = periodRows.some((row) => row[chartPeriod()] === null);
    const more = report.rows.length > MOST_ROWS;
    setContent(
      rows,
      hint(`Days begin in ${report.timezone}. ${kind.note}`),
      undated && message("info", `“${NULL_PERIOD}” is from an earlier release, which kept totals and no dates. It is in the total, but in no chart and no range of days.`),
      more && message("info", `These are the first ${MOST_ROWS} of ${count(report.rows.length)} rows. The total and the downloads have them all.`),
      rowTable(report, choices.period, choices.groups, columns),
    );
  }

  const chartPeriod = () => choices.period ?? "day";

  async function read() {
    const question = asked;
    const { path } = KINDS[choices.kind];
    try {
      const [{ body, busyMs }, byPeriod] = await Promise.all([
        timedGet(path, choices.query),
        !choices.period && get(path, { ...choices.query, by: chartPeriod() }),
      ]);
      await learnNames(body.rows.slice(0, MOST_ROWS).flatMap((row) => row.contract ?? []));
      if (question === asked) show(body, (byPeriod || body).rows);
      return busyMs;
    } catch (error) {
      if (!error.isMistake) throw error;
      results.hidden = true;
      setContent(notices, message("bad", error.message));
      return 0;
    } finally {
      results.ariaBusy = question !== asked;
    }
  }

  const downloader = ([format, text]) => {
    const save = () => {
      const { from, to } = choices.query;
      const name = [choices.kind, from, to && `to-${to}`].filter(Boolean).join("-");
      return download(KINDS[choices.kind].path, { ...choices.query, format }, `${name}.${format}`);
    };
    return button(text, guarded(save));
  };
  const title = heading("Reports", ...Object.entries(FORMATS).map(downloader));
  return { nodes: [title.node, choices.node, notices, results], read, restMs: REST_MS };
}

function rowTable({ rows, total }, period, groups, columns) {
  const keys = [period, ...groups].filter(Boolean);
  const keyCell = (row, key) => {
    if (key === period) return periodText(period, row[key]);
    return key === "contract" ? contractLink(row[key]) : (row[key] ?? NOTHING);
  };
  const figureCells = (row) => columns.map(([, text]) => text(row));
  return table(
    "Report",
    [...keys.map((key) => PERIODS[key] ?? GROUPS[key]), ...columns.map(([title]) => title)],
    rows.slice(0, MOST_ROWS).map((row) => [...keys.map((key) => keyCell(row, key)), ...figureCells(row)]),
    { firstFigure: keys.length, total: [...keys.map((_, index) => (index ? "" : "Total")), ...figureCells(total)] },
  );
}
