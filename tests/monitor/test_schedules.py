from datetime import UTC, datetime

import pytest

from shiftwatch.monitor import SettingsError
from shiftwatch.monitor.schedule.triggers import Schedule


def firings(line, count=3):
    """From Thursday, 1 January 2026."""
    schedule, moment, days = Schedule.parse(line), datetime(2026, 1, 1, tzinfo=UTC).timestamp(), []
    for _ in range(count):
        moment = schedule.next_after(moment, moment)
        days.append(datetime.fromtimestamp(moment, UTC).strftime("%a %d %H:%M"))
    return days


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("30 6 * * 0", ["Sun 04 06:30", "Sun 11 06:30", "Sun 18 06:30"]),
        ("30 6 * * 7", ["Sun 04 06:30", "Sun 11 06:30", "Sun 18 06:30"]),
        ("0 9 * * 1-5", ["Thu 01 09:00", "Fri 02 09:00", "Mon 05 09:00"]),
        ("0 9 * * SAT-SUN", ["Sat 03 09:00", "Sun 04 09:00", "Sat 10 09:00"]),
        ("0 9 * * */3", ["Sat 03 09:00", "Sun 04 09:00", "Wed 07 09:00"]),
        ("0 0 6 * 1", ["Mon 05 00:00", "Tue 06 00:00", "Mon 12 00:00"]),
        ("*/20 * * * *", ["Thu 01 00:20", "Thu 01 00:40", "Thu 01 01:00"]),
        ("@weekly", ["Sun 04 00:00", "Sun 11 00:00", "Sun 18 00:00"]),
        ("@midnight", ["Fri 02 00:00", "Sat 03 00:00", "Sun 04 00:00"]),
        ("0 */24 * * *", ["Fri 02 00:00", "Sat 03 00:00", "Sun 04 00:00"]),
        ("0 9 1 jan-dec/3 *", ["Thu 01 09:00", "Wed 01 09:00", "Wed 01 09:00"]),
        ("36h", ["Fri 02 12:00", "Sun 04 00:00", "Mon 05 12:00"]),
    ],
)
def test_a_line_means_what_cron_means(line, expected):
    assert firings(line) == expected


@pytest.mark.parametrize(
    "text",
    ["", "0", "-5", "1.5", "0d", "5 parsecs", "61 * * * *", "0 0 * * 8", "0 0 30 2 *", "* * *"],
)
def test_a_bad_schedule_is_refused(text):
    with pytest.raises(SettingsError):
        Schedule.parse(text)
