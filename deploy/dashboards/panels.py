"""The few kinds of panel that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

COUNT, SHARE, NUMBER, PER_SECOND, SECONDS, BYTES = "short", "percentunit", "none", "cps", "s", "bytes"
MONEY = "locale"

_SOURCE = styles.DataSourceRef(type_val="prometheus", uid="${datasource}")
_TAG = "bicriteria"


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    query: str
    unit: str = COUNT
    as_bar: bool = False


def board(
    title: str,
    description: str,
    rows: Mapping[str, Sequence[Builder[models.Panel]]],
    *pickers: dashboard.QueryVariable,
) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Dashboards").type(models.DashboardLinkType.DASHBOARDS)
    # The SDK's default hides the links in a menu, and its builder cannot unset that.
    others.build().placement = None  # type: ignore[assignment]
    source = dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
    built = (
        dashboard.Dashboard(title)
        .uid(f"{_TAG}-{title.lower()}")
        .description(description)
        .tags([_TAG])
        .link(others.tags([_TAG]).keep_time(True).include_vars(True))
        .time("now-1h", "now")
        .refresh("30s")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .variables([source, picker("job", "bicriteria_redis_up"), *pickers])
    )
    for heading, panels in rows.items():
        built.with_row(dashboard.Row(heading))
        for panel in panels:
            built.with_panel(panel)
    for number, placed in enumerate(built.build().panels or [], start=1):
        placed.id_val = number
    return built


def picker(label: str, series: str) -> dashboard.QueryVariable:
    """A variable, named after a label, that offers the label's values."""
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(_SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
    )


def figure(
    title: str,
    description: str,
    query: str,
    unit: str = COUNT,
    *,
    width: int = 4,
    colours: tuple[str, float, str] | None = None,
) -> stat.Panel:
    """The present value. `colours` are the one below a threshold, the threshold, and the one from it on."""
    steps = [models.Threshold(color=colours[0] if colours else "text")]
    if colours:
        steps.append(models.Threshold(*colours[1:]))
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        .with_target(_target(0, query).instant())
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(styles.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
        .span(width)
        .height(4)
    )


def chart(
    title: str,
    description: str,
    lines: Mapping[str, str],
    unit: str = COUNT,
    *,
    width: int = 12,
    dashed: Sequence[str] = (),
    stacked: bool = False,
) -> timeseries.Panel:
    """Queries over time, by legend. Those named in `dashed` are targets rather than measurements."""
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        .unit(unit)
        .axis_soft_min(0)
        .line_width(2)
        .show_points(styles.VisibilityMode.NEVER)
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
        .span(width)
        .height(8)
    )
    for number, (name, query) in enumerate(lines.items()):
        panel.with_target(_target(number, query).range().legend_format(name))
    for name in dashed:
        panel.override_by_name(name, _settings({"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}))
    if stacked:
        panel.stacking(common.StackingConfig().mode(styles.StackingMode.NORMAL)).fill_opacity(30)
    return panel


def contract_table(title: str, description: str, columns: Sequence[Column], *, empty: str) -> table.Panel:
    """A row for each contract, which links to its charts. The first column sorts it, largest first."""
    panel = (
        table.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        .no_value(empty)
        .sort_by([common.TableSortByFieldState().display_name(columns[0].title).desc(True)])
        .span(24)
        .height(9)
    )
    names = {"contract": "Contract"}
    for number, column in enumerate(columns):
        panel.with_target(_target(number, column.query).instant().format(PromQueryFormat.TABLE))
        names[f"Value #{ascii_uppercase[number]}"] = column.title
        settings: dict[str, object] = {"unit": column.unit, "noValue": "–"}
        if column.as_bar:
            settings |= {"min": 0, "max": 1, "custom.cellOptions": {"type": "gauge", "mode": "basic"}}
        panel.override_by_name(column.title, _settings(settings))
    url = (
        f"/d/{_TAG}-contracts?var-contract=${{__value.raw}}"
        "&${datasource:queryparam}&${job:queryparam}&${__url_time_range}"
    )
    panel.override_by_name("Contract", _settings({"links": [{"title": "Pick this contract", "url": url}]}))
    tidy = {"excludeByName": {"Time": True}, "renameByName": names}
    return panel.transformations(
        [
            models.DataTransformerConfig("merge", options={}),
            models.DataTransformerConfig("organize", options=tidy),
        ]
    )


def _target(number: int, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(ascii_uppercase[number]).datasource(_SOURCE).expr(query)


def _settings(values: Mapping[str, object]) -> list[models.DynamicConfigValue]:
    return [models.DynamicConfigValue(name, value) for name, value in values.items()]
