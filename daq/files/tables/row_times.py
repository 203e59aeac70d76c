"""Works out each row's time in UTC, and the period that the row is a mean over.

What the file says about its time zone comes before the options: first an offset in the cell, then
one in the heading, then one in the header.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits, solar_checks, timeline
from daq.files.job import DAY, HOUR, Array, Job
from daq.files.tables import date_order, dates
from daq.files.tables.body import LEGEND, Body
from daq.files.tables.cells import Cells, number, plain
from daq.files.tables.plan import Plan, Stamp
from daq.files.tables.sheet import HHMM_HEADING, Sheet

_REAL_DATE = re.compile(r"^\d{4}-\d\d-\d\d", re.M)
_TEXT_DATE = re.compile(r"^\d\d?[-/.]\d\d?[-/.]\d+", re.M)
_PADDED_HHMM = re.compile(r"^0\d{3}$", re.M)
_NOT_YYYYMMDDHH = re.compile(r"^(?!(19|20)\d\d[01]\d[0-3]\d[0-2]\d$).+", re.M)


class RowTimes:
    """Reading the times drops the rows that have none from the body."""

    def __init__(self, job: Job, sheet: Sheet, plan: Plan, body: Body) -> None:
        self._job, self._sheet, self._plan, self._body = job, sheet, plan, body
        self._written = body.columns[sheet.date_column]
        self._is_interval = dates.is_interval(sheet.first[sheet.date_column])
        self.typical = plan.typical
        self.is_stamp_known = True
        """False if neither the file nor the options say whether the rows are samples or means."""
        local, offset = self._local_times()
        self._series = self._find_series(local)
        self.time = self._to_utc(local, offset)
        """Unix seconds: the moment of a spot sample, or the end of a mean's interval."""
        self.period = self._period()
        """Seconds, or 0 for a spot sample."""

    def step(self) -> Array:
        """Seconds between the rows of each device."""
        return self._for_each_series(lambda rows: timeline.time_step(self.time[rows]))

    def _local_times(self) -> tuple[Array, Array]:
        """Seconds since 1970 as the clock showed them, and the UTC offset in each cell or NaN."""
        job, body = self._job, self._body
        stamps = self._stamps()
        stamps[np.isnan(stamps[:, 3]), :3] = np.nan
        order = date_order.choose(
            job,
            stamps[:, :3],
            stamps[:, 3],
            lambda row: f"{self._written.at(row)!r} in row {body.lines[row]}",
            self._plan.date_order,
            lambda: self._order_by_daylight(stamps),
        )
        dated = ~np.isnan(stamps[:, order])
        if not dated.any():
            raise InputError(
                f"row {body.lines[0]} has no time that can be read, nor has any other;"
                " write times as 13:00 or 1:00 PM"
            )
        stamps = self._keep(stamps, dated, "without a date and time")
        local, offset = _seconds(stamps, order), stamps[:, 4].copy()
        if not self._plan.published:
            return local, offset
        # A mean that ends at 00:00 belongs to the day before, and 24:00 to the day that it names.
        day = local - ((stamps[:, 3] == DAY) | (self._plan.stamp == "end"))
        if moved := timeline.in_one_year(job, local, day, declared=self.typical):
            self.typical, (local, exists) = True, moved
            return self._keep(local, exists, "on 29 February"), offset[exists]
        return local, offset

    def _keep(self, values: Array, wanted: Array, reason: str) -> Array:
        if wanted.all():
            return values
        is_legend = self._plan.published and self._written.map(LEGEND.match, bool)
        self._job.skip(reason, self._body.lines[~(wanted | is_legend)])
        self._body.keep(wanted)
        return np.asarray(values[wanted])

    def _stamps(self) -> Array:
        """A `dates.Stamp` for each row."""
        sheet, written = self._sheet, self._written
        parts = {
            part: self._body.columns[at].map(_whole_number) for part, at in sheet.date_parts.items()
        }
        if "year" in parts:
            stamps = np.full((len(self._body.lines), 5), np.nan, np.float32)
            stamps[:, :3] = _days_from_parts(parts)[:, None]
        elif sheet.separator is None and written.find(_REAL_DATE) and written.find(_TEXT_DATE):
            raise InputError(
                f"has some dates as text, such as {written.find(_TEXT_DATE)}, and others as dates,"
                " so the spreadsheet may have swapped days and months; read the original file"
            )
        elif written.find(_NOT_YYYYMMDDHH):
            stamps = written.map(dates.stamp, np.float32)
        else:  # each cell alone could also be Unix time
            stamps = written.map(lambda text: dates.stamp(f"{text}00"), np.float32)
        if sheet.time_of_day_column is not None:
            stamps[:, 3:] = _times_of_day(self._body.columns[sheet.time_of_day_column], parts)
        elif parts or not (stamps[:, 3].any() or written.find(re.compile(r":|^\d{9}", re.M))):
            raise InputError(
                f"has dates without a time of day, such as {written.at(0)!r} in row"
                f" {self._body.lines[0]}; daily values are not enough, so export hourly or shorter"
                " time steps"
            )
        return stamps

    def _order_by_daylight(self, stamps: Array) -> int | None:
        plan, body = self._plan, self._body
        mapped = {name: entry.indices for (_, name), entry in plan.mapped.items()}
        indices = (plan.known | mapped).get("ghi")
        location = plan.location or solar_checks.site_location(self._job)
        zone = plan.zone or self._job.options.timezone
        if indices is None or location is None or zone is None:
            return None
        dated = ~np.isnan(stamps[:, 0])
        times = [timeline.in_zone(_seconds(stamps[dated], order), zone) for order in (0, 1)]
        ghi = body.numbers.parse_silently(body.columns[indices[0]])[dated]
        return solar_checks.times_that_match_daylight(times, ghi, location)

    def _find_series(self, local: Array) -> list[Array]:
        """The rows of each device in a table that holds several. Empty for any other table."""
        plan, columns = self._plan, self._body.columns
        index = plan.possible_device
        if (
            "device" not in plan.metadata
            and index is not None
            and index not in plan.value_columns()
        ):
            rows = pd.DataFrame({"time": local, "device": columns[index].map(str, object)})
            pairs = rows.drop_duplicates()
            if pairs["time"].duplicated().sum() > len(pairs) / 5:
                plan.metadata["device"] = index
                self._job.notes.append(f"column {plan.headings[index]!r} names the device")
            elif (
                rows["device"].nunique()
                < len(rows) / 3
                < (rows["device"] != rows["device"].shift()).sum()
            ):
                self._job.notes.append(
                    f"warning: column {plan.headings[index]!r} changes from row to row; if it names"
                    " the device, say so with --device-column"
                )
        keys = {at for entry in plan.mapped.values() for at in entry.where}
        keys |= {at for name, at in plan.metadata.items() if name == "device"}
        if not keys or plan.exported:
            return []
        texts = pd.DataFrame({at: columns[at].map(str, object) for at in keys})
        groups = texts.groupby(list(keys), sort=False).indices
        limits.check(len(groups), limits.DEVICES, "devices")
        return [np.asarray(rows) for rows in groups.values()]

    def _for_each_series(self, compute: Callable[[Array | slice], Array]) -> Array:
        if not self._series:
            return compute(slice(None))
        result = np.empty(len(self._body.lines), np.int64)
        for rows in self._series:
            result[rows] = compute(rows)
        return result

    def _to_utc(self, local: Array, offset: Array) -> Array:
        has_offset, is_summer_time = np.isfinite(offset), offset == dates.SUMMER_TIME
        if has_offset.all():
            return np.asarray(local - offset.astype(np.int64))
        job, lines = self._job, self._body.lines
        zone = timeline.zone_name(job, self._plan.zone)

        def convert(rows: Array | slice) -> Array:
            if not has_offset.any():
                return timeline.to_utc(job, local[rows], lines[rows], zone)
            time, bare = local[rows].copy(), ~has_offset[rows]
            time[bare] = timeline.to_utc(job, time[bare], lines[rows][bare], zone)
            return time

        if is_summer_time.any():
            job.notes.append("times that end in DST are one hour ahead of that zone's winter time")
            time = timeline.marked_to_utc(local, is_summer_time, zone)
        else:
            time = self._for_each_series(convert)
        time[has_offset] = local[has_offset] - offset[has_offset].astype(np.int64)
        return time

    def _stamp(self) -> Stamp | None:
        options, plan = self._job.options, self._plan
        if not plan.published:
            return options.stamp or plan.stamp or ("end" if options.period else None)
        # The options describe the user's logger. They never move a published source's times.
        return "spot" if (options.stamp, plan.stamp) == ("spot", "start") else plan.stamp

    def _period(self) -> Array:
        """Also moves `time` to the end of each mean's interval."""
        plan, notes, stamp = self._plan, self._job.notes, self._stamp()
        period = self._stated_period()
        # pvstation's own `period` column always goes with the time at the end.
        is_own = "period" in plan.metadata and plan.names[plan.metadata["period"]] == "period"
        if period is not None and (self._is_interval or is_own):
            return period
        if period is None and (stamp in (None, "spot") or "array" in plan.metadata):
            self.is_stamp_known = stamp is not None
            hint = "; for means, add --stamp end or --stamp start" * (stamp is None)
            notes += [f"rows are read as spot samples{hint}"] * (not plan.exported)
            return np.zeros(len(self.time), np.int64)
        if period is None:
            fixed = plan.period if plan.published else self._job.options.period
            period = np.full(len(self.time), fixed) if fixed else self.step()
            lengths = " or ".join(map(str, np.unique(period)[:5]))
            notes.append(f"rows are means over {lengths} s, with the time at the {stamp}")
        if stamp in ("start", "middle"):
            self.time += period if stamp == "start" else period // 2
        return period

    def _stated_period(self) -> Array | None:
        """From an ISO 8601 interval, a column of seconds or durations, or a column of minutes."""
        metadata, body = self._plan.metadata, self._body
        if self._is_interval:
            stated = self._written.map(dates.duration)
        elif "period" in metadata:
            cells = body.columns[metadata["period"]]
            stated = np.fmax(body.numbers.parse_silently(cells), cells.map(dates.duration))
        elif "minutes" in metadata:
            stated = body.numbers.parse_silently(body.columns[metadata["minutes"]]) * 60
            stated[stated == 0] = np.nan
        else:
            return None
        valid = (stated >= 0) & (stated <= 366 * DAY)
        if not valid.all():
            stated[~valid] = self.step()[~valid]
            self._job.notes.append(f"{(~valid).sum():,} rows lack their period; used the time step")
        return np.asarray(stated.astype(np.int64))


def _seconds(stamps: Array, order: int) -> Array:
    return stamps[:, order].astype(np.int64) * DAY + stamps[:, 3].astype(np.int64)


def _whole_number(text: str) -> float:
    value = number(text, "," if re.search(r",\d\d?$|^\d\.\d{3}$", text) else ".")
    return value if 0 <= value < 1e6 and value.is_integer() else np.nan


def _days_from_parts(parts: dict[str, Array]) -> Array:
    """Days since 1970 from the year with month and day, or with the day of the year."""
    by_month = "month" in parts and "day" in parts
    year, day = (
        parts["year"],
        parts["day" if by_month or "day_of_year" not in parts else "day_of_year"],
    )
    month = parts["month"] if by_month else np.ones(len(year))
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12)
    first = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        months.astype("M8[M]").astype("M8[D]").astype(np.int64)
        for months in (first, first + (1 if by_month else 12))
    )
    days = start + day - 1
    return np.where(valid & (days >= start) & (days < end), days, np.nan)


def _times_of_day(cells: Cells, parts: dict[str, Array]) -> Array:
    """The second of the day and the UTC offset. A whole number is the hour, hhmm or hhmmss."""
    times = cells.map(_time_of_day, np.float32)
    whole = cells.map(_whole_number)
    is_whole = ~np.isnan(whole)
    if is_whole.sum() <= (~is_whole & ~np.isnan(times[:, 0])).sum() or not is_whole.any():
        return times
    size = np.quantile(whole[is_whole], 0.9)
    is_hhmm = size > 24 or HHMM_HEADING.fullmatch(plain(cells.heading)) or cells.find(_PADDED_HHMM)
    if "minute" in parts or not is_hhmm:
        hour, minute, second = whole, parts.get("minute", 0), parts.get("second", 0)
    elif size <= 2400:
        hour, minute, second = whole // 100, whole % 100, parts.get("second", 0)
    else:
        hour, minute, second = whole // 10000, whole // 100 % 100, whole % 100
    total = hour * HOUR + minute * 60 + second
    times[:, 0] = np.where((minute <= 60) & (second <= 60) & (total <= DAY), total, np.nan)
    return times


def _time_of_day(text: str) -> tuple[float, float]:
    """A clock time, or the fraction of a day that a spreadsheet keeps for one."""
    share = number(text)
    if 0 <= share < 1 and not re.fullmatch(r"0[.,]\d\d", text):  # 0.30 may be half past midnight
        return round(share * DAY), np.nan
    return dates.clock(text)
