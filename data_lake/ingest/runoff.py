"""Adding tables of runoff to the lake: all of them, or none."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from data_lake.formats.tables.cells import quoted
from data_lake.formats.tables.files import parse_sheet, read_content
from data_lake.ingest.preview import Understood, date_span, span, with_preview
from data_lake.ingest.runoff_checks import (
    held_volumes,
    query_outliers,
    warn_of_doubts,
    warn_of_late_melt,
)
from data_lake.ingest.runoff_periods import in_whole_months, span_of
from data_lake.ingest.runoff_services import update_runoff
from data_lake.ingest.runoff_tables import RunoffOptions, read_volumes
from data_lake.project import Project
from data_lake.store.runoff import (
    FROM_NRCS,
    FROM_USGS,
    KEY,
    basin_periods,
    seasonal_volumes,
    store_volumes,
    stored_volumes,
)
from swe_model.core.errors import UserError
from swe_model.core.grid import Basins
from swe_model.outlook.period import MONTHS, Period

_VOLUME = "volume_acre_feet"


def ingest_runoff(project: Project, files: Sequence[str | Path], options: RunoffOptions) -> str:
    """Add the files' volumes or, given none, fetch NRCS's. Says what the lake then has."""
    lake, catalog = project.lake, project.lake.catalog()
    if catalog.domain is None or catalog.outlines is None:
        raise UserError(f"{lake.root} has no basins; make a project with `snowgrid init`")
    basins: Basins = lake.get(catalog.domain).basins
    periods = basin_periods(lake.table(catalog.outlines), project.settings.outlook.period)
    if files:
        rows, notes, understood = _add_files(
            project, list(map(Path, files)), options, basins, periods
        )
    elif flag := next((name for name, value in vars(options).items() if value), None):
        raise UserError(f"--{flag.replace('_', '-')} describes a file; name the FILE, or omit it")
    else:
        rows, notes, understood = update_runoff(project), [], []
    seasons = seasonal_volumes(stored_volumes(lake, lake.catalog()), periods)
    seasons = seasons[[basin for basin in periods if basin in set(rows["basin_id"])]]
    warn_of_doubts(seasons, basins, periods)
    read = f"Read {_count(len(rows), 'volume')} of {_count(seasons.shape[1], 'basin')}."
    lines = [read, *notes, *(_describe(seasons[b], periods[b]) for b in seasons)]
    return with_preview("\n".join(lines), understood)


def _add_files(
    project: Project,
    paths: list[Path],
    options: RunoffOptions,
    basins: Basins,
    periods: dict[str, Period],
) -> tuple[pd.DataFrame, list[str], list[Understood]]:
    """The rows that were read, notes on those that were not stored, and how each file was read."""
    contents = {path: read_content(path) for path in paths}
    read = [_read(path, content, options, basins) for path, content in contents.items()]
    rows = pd.concat([of_file for of_file, _ in read], ignore_index=True)
    is_known = rows["basin_id"].notna()
    if not is_known.any():
        raise UserError(
            f"{rows['file'][0]}, row {rows['row'][0]}: {quoted(rows['basin'][0])} and all the "
            f"others are no basin of this project; write {_listing(basins.ids.tolist())}"
            + (", or give it with --basin" if rows["basin"].nunique() == 1 else "")
        )
    strangers = rows["basin"][~is_known]
    rows = _with_periods(rows[is_known], periods)
    understood = [
        _understood(str(p), rows, taken) for p, (_, taken) in zip(contents, read, strict=True)
    ]
    rows, partial = in_whole_months(_without_repeats(rows))
    if rows.empty:
        first = partial.iloc[0]
        raise UserError(
            f"{first['file']} has no month with all its days: {_month(first)} lacks "
            f"{first['days_missing']:.0f}; add the days or, for a month's value, date it YYYY-MM"
        )
    today = date.today()
    last_year = rows["year"] - (rows["last_month"] >= 10)
    has_ended = 12 * last_year + rows["last_month"] < 12 * today.year + today.month
    rows, notes = rows[has_ended], []
    if len(strangers):
        names = _listing(strangers.unique().tolist())
        notes.append(f"Left out {len(strangers):,} of basins that the project lacks: {names}.")
    if not has_ended.all():
        notes.append(f"Left out {(~has_ended).sum():,} whose months have not ended.")
    if len(partial):
        names = ", ".join(_month(row) for _, row in partial[:3].iterrows())
        more = ", ..." * (len(partial) > 3)
        notes.append(f"Left out {_count(len(partial), 'month')} with days missing: {names}{more}.")
    held = stored_volumes(project.lake, project.lake.catalog())
    news = _with_fetched_sources(rows, held)
    query_outliers(news, held, periods, keep=options.keep_outliers)
    warn_of_late_melt(rows)
    if len(news):
        kept = {str(p): project.lake.put_raw(p.name, contents[p]).path for p in contents}
        source = news["fetched_from"].where(news["fetched_from"] != "", news["file"].map(kept))
        store_volumes(project.lake, news[[*KEY, "volume_acre_feet"]].assign(source=source))
    return rows, notes, understood


def _understood(file: str, rows: pd.DataFrame, columns: dict[str, str]) -> Understood:
    rows = rows[rows["file"] == file]
    steps = {
        "daily" if day else "monthly" if first == last else f"{Period(first, last)} of each year"
        for day, first, last in set(
            zip(rows["day"] > 0, rows["first_month"], rows["last_month"], strict=True)
        )
    }
    assumed = " (assumed; --period gives other months)" * bool(rows["is_assumed"].any())
    return Understood(
        file,
        columns,
        ", ".join(rows["unit"].unique()),
        f"{date_span(np.concatenate(span_of(rows)))}, {', '.join(sorted(steps))}{assumed}",
        span(rows["volume_acre_feet"], "acre-feet a row"),
        _listing(rows["basin_id"].unique().tolist()),
    )


def _month(row: pd.Series) -> str:
    month = row["first_month"]
    return f"{MONTHS[month - 1]} {row['year'] - (month >= 10)}"


def _read(
    path: Path, content: bytes, options: RunoffOptions, basins: Basins
) -> tuple[pd.DataFrame, dict[str, str]]:
    rows, columns = read_volumes(parse_sheet(str(path), content, options.sheet), options)
    written, ids = rows["basin"].unique().tolist(), basins.ids.tolist()
    if options.basin is not None:
        if len(written) > 1:
            raise UserError(
                f"{path} holds several basins ({_listing(written)}); leave out --basin if those "
                "are the project's, or else save each one's rows apart"
            )
        if not (chosen := _match(options.basin, basins)):
            raise UserError(f"--basin {options.basin} is not in this project; give {_listing(ids)}")
        matches: dict[str, str | None] = {written[0]: chosen}
    elif written == [""]:
        if not (only := ids[0] if len(ids) == 1 else _match(options.column or "", basins)):
            raise UserError(f"{path} has no basin_id column; add one, or give --basin")
        matches = {"": only}
    else:
        matches = {text: _match(text, basins) for text in written}
    return rows.assign(file=str(path), basin_id=rows["basin"].map(matches)), columns


def _match(text: str, basins: Basins) -> str | None:
    """The basin with this id or, failing that, the only one that a spreadsheet or name gives."""
    ids = basins.ids.tolist()
    if text in ids:
        return text
    for labels in (ids, basins.names.tolist()):
        alike = [b for b, label in zip(ids, labels, strict=True) if _plain(label) == _plain(text)]
        if len(alike) == 1:
            return alike[0]
    return None


def _plain(label: str) -> str:
    return label.casefold().removeprefix("usgs-").removesuffix(".0").lstrip("0")


def _with_periods(rows: pd.DataFrame, periods: dict[str, Period]) -> pd.DataFrame:
    """A season with no stated months is the basin's period now, whatever that becomes later."""
    usual = np.array([periods[basin] for basin in rows["basin_id"]])
    stated = rows[["first_month", "last_month"]].to_numpy()
    first, last = np.where(stated > 0, stated, usual).T
    return rows.assign(first_month=first, last_month=last, is_assumed=stated[:, 0] == 0)


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    key = [*KEY, "day"]
    rows = rows.drop_duplicates([*key, "volume_acre_feet"])
    clashing = rows[rows.duplicated(key, keep=False)].sort_values(key, kind="stable")
    if len(clashing):
        one, other = clashing.iloc[0], clashing.iloc[1]
        period = Period(one["first_month"], one["last_month"])
        when = (
            f"{one['day']} {_month(one)}" if one["day"] else f"{period} of water year {one['year']}"
        )
        raise UserError(
            f"{other['file']}, row {other['row']}: a second volume of {quoted(one['basin_id'])} "
            f"for {when}, unlike that in row {one['row']} of "
            f"{one['file']}; keep one value for each day, month or season"
            + ", as in a gauge's daily means"
            * bool(one["day"])
        )
    return rows


def _with_fetched_sources(rows: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """An export says which volumes a service gave, and those stay the service's.

    Where the lake has that basin's from a service already, they are not stored again. One that
    differs is then the user's own.
    """
    is_fetched = rows["fetched_from"].str.startswith((FROM_NRCS, FROM_USGS))
    served = held["basin_id"][held["source"].str.startswith((FROM_NRCS, FROM_USGS))]
    source = rows["fetched_from"].where(is_fetched & ~rows["basin_id"].isin(served), "")
    return rows.assign(fetched_from=source)[
        ~(is_fetched & (held_volumes(rows, held) == rows[_VOLUME]))
    ]


def _describe(acre_feet: pd.Series, period: Period) -> str:
    years = acre_feet.dropna().index
    text = f"{acre_feet.name}: {period} in {_count(len(years), 'year')}"
    if len(years):
        text += f", {years[0]}-{years[-1]}, averaging {acre_feet.mean():,.0f} acre-feet"
    return text


def _listing(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:3])) + (", ..." if len(names) > 3 else "")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
