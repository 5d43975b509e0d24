"""Times and amounts as people read them."""

import math

from stsp_hydra.problem.units import clock_time

DAY = 86_400


def format_number(value: float) -> str:
    """Two decimals, or three significant digits where two decimals would hide the value."""
    return f"{value:.3g}" if 1e-6 < abs(value) < 0.1 else f"{round(value, 2) + 0.0:.2f}"


def format_amount(value: float) -> str:
    """A load or a demand: no trailing zeros, and no noise from summing."""
    return f"{round(value, 6) + 0.0:.15g}"


def format_time(value: float, start_time: float | None) -> str:
    """A moment: `08:30:00` (`01:15:00 +1d` past midnight) if the clock is known, else a number.

    `start_time` is the clock time of time 0, in seconds after midnight. No limit gives "".
    """
    if not math.isfinite(value):
        return ""
    if start_time is None:
        return format_number(value)
    return clock_time(start_time + value)


def format_duration(value: float, start_time: float | None) -> str:
    """A length of time: `0:05:00` if the clock is known, else a number."""
    return format_number(value) if start_time is None else _hours_minutes_seconds(round(value))


def _hours_minutes_seconds(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
