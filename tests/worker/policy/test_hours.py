from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from mindgrid_worker._policy.hours import Hours
from mindgrid_worker._policy.settings import PolicySettings

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MONDAY = datetime(2024, 1, 1)


def moment(text):
    day, hour, minute = text.replace(":", " ").split()
    return MONDAY + timedelta(days=DAYS.index(day), hours=int(hour), minutes=int(minute))


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("18:00-08:00", ["Mon 18:00", "Mon 07:59"], ["Mon 08:00", "Sun 17:59"]),
        ("Mon-Fri 18:00-08:00", ["Tue 07:00", "Sat 07:59"], ["Mon 07:00", "Sat 18:00"]),
        ("Mon-Fri 18:00-08:00; Sat,Sun", ["Sat 12:00", "Sun 23:59"], ["Mon 00:00", "Fri 12:00"]),
        ("sunday 22 \N{EN DASH} 6;", ["Sun 22:00", "Mon 05:59"], ["Sun 05:00", "Mon 06:00"]),
        ("Fri-Mon 12-13, 17.30-24:00", ["Sun 12:30", "Mon 23:59"], ["Tue 12:30", "Fri 17:29"]),
        ("Wed 00:00-24:00", ["Wed 00:00", "Wed 23:59"], ["Tue 23:59", "Thu 00:00"]),
    ],
)
def test_hours(hours, inside, outside):
    assert [text for text in inside + outside if moment(text) in Hours(hours)] == inside


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        ("Mon-Fry", "'Fry' is not a day"),
        ("18:00", "has no end"),
        ("18:00-25:00", "'25:00' is not a time"),
        ("6pm-8am", "'6pm' is not a time"),
        ("Mon 18-8, Sat", "';' is missing"),
        (" ", "no day or time"),
    ],
)
def test_unreadable_hours_are_refused_with_an_example(hours, words):
    with pytest.raises(ValidationError, match=f"{words}.*Write them like"):
        PolicySettings(hours=hours)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.times(), min_size=2, max_size=2, unique_by=lambda t: f"{t:%H:%M}"), st.datetimes())
def test_a_span_and_its_reverse_share_out_the_day(ends, when):
    start, end = (f"{time:%H:%M}" for time in ends)
    assert (when in Hours(f"{start}-{end}")) != (when in Hours(f"{end}-{start}"))
