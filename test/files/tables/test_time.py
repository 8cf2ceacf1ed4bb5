"""Time as loggers keep it."""

import math
from datetime import datetime, timedelta

import pytest

from kinestate_core import InputError
from kinestate_runtime.files.tables import Timing, open_table, read_table

MS = 1_000_000
EVEN = [20 * MS * i for i in range(200)]


@pytest.fixture
def stamps(save):
    def read(header, times, theirs="", rate=0.0, title="", longest=3600.0):
        text = f"{title}{header},gx\n" + "".join(f"{time},1\n" for time in times)
        renames = {"t": theirs} if theirs else {}
        with open_table(save(text), ["gx"], renames, Timing(rate, longest)) as rows:
            found = [stamp for stamp, _ in rows]
        read.said, read.first = " ".join(rows.warnings), found[0]
        return [stamp - found[0] for stamp in found]

    return read


def dated(form, start=datetime(2025, 1, 31, 23, 59, 58)):
    return [f"{start + timedelta(microseconds=stamp / 1000):{form}}" for stamp in EVEN]


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%m-%y %H:%M:%S.%f",
        "%Y.%m.%d %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f",
        "%d %B %Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
def test_time_goes_on_past_midnight(stamps, form):
    assert stamps("time", dated(form)) == EVEN
    assert stamps.first in (1738367998 * 10**9, 86398 * 10**9, 3598 * 10**9)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S.%f"])
def test_the_order_of_a_date_is_settled_by_midnight_however_late_or_by_a_format(stamps, form):
    start = datetime(2025, 3, 4, 23, 30)
    times = [f"{start + timedelta(seconds=second):{form}}" for second in range(1900)]
    assert stamps("time", times)[-1] == 1899 * 10**9
    assert stamps.first == 1741131000 * 10**9
    with pytest.raises(InputError, match="day or the month first"):
        stamps("time", times[:1700])
    stamps("time", times[:1700], "time [dd/mm/yyyy]" if form[1] == "d" else "time [MM/DD/YYYY]")
    assert stamps.first == 1741131000 * 10**9


@pytest.mark.parametrize(("unit", "bits"), [("ms", 16), ("us", 24), ("us", 32), ("ns", 32)])
def test_a_device_clock_that_wraps_is_counted_on(stamps, unit, bits):
    size = {"ms": MS, "us": 1000, "ns": 1}[unit]
    kept = [stamp for stamp in EVEN if not 990 * MS < stamp < 1050 * MS]
    assert stamps(f"t [{unit}]", [(s - 1000 * MS) // size % 2**bits for s in kept]) == kept
    assert "wraps" in stamps.said


def test_a_row_that_comes_late_across_the_wrap_keeps_its_time(stamps):
    order = [*EVEN[:49], EVEN[50], EVEN[49], *EVEN[51:]]
    assert stamps("t [us]", [(s // 1000 - 10**6) % 2**32 for s in order]) == order


def test_a_recording_that_loops_is_no_wrap(stamps):
    assert stamps("t [ms]", [stamp // MS for stamp in EVEN * 2]) == EVEN * 2
    assert stamps("time", dated("%H:%M:%S.%f", datetime(2025, 1, 1, 15)) * 2) == EVEN * 2


@pytest.mark.parametrize("modulus", [256, 1000, 65536])
def test_a_counter_shows_lost_rows_and_wraps(stamps, modulus):
    kept = [i for i in range(200) if i not in (7, 8, 150)]
    found = stamps("PacketCounter", [(i - 100) % modulus for i in kept], rate=50)
    assert (found, stamps.first) == ([EVEN[i] for i in kept], 0)


@pytest.mark.parametrize("header", ["t", "SampleTimeFine", "time [ticks]"])
def test_sample_rate_gives_ticks_their_size(stamps, header):
    assert stamps(header, range(5000, 45000, 200), rate=50) == EVEN


def test_without_a_counter_every_row_is_a_period_even_a_damaged_one(stamps):
    rows = ["a"] * 200
    rows[5], rows[9] = "too,many", "a,1\n\n# a comment\na"
    assert stamps("note", rows[:199], rate=50) == EVEN[:5] + EVEN[6:]


def test_a_rate_in_the_title_serves_and_sample_rate_wins(stamps):
    title = "// Update Rate: 50.0Hz\n"
    assert stamps("Counter", range(200), title=title) == EVEN
    assert "from the title as 50 Hz" in stamps.said
    assert stamps("Counter", range(200), title=title, rate=100)[1] == 10 * MS
    with pytest.raises(InputError, match="set sample_rate"):
        stamps("Counter", range(200), title="// Update Rate: 1.5 kHz\n")


def test_sample_rate_replaces_a_coarse_time_and_not_a_good_one(stamps):
    assert stamps("time", dated("%H:%M:%S"), rate=50) == EVEN
    assert stamps("time", [stamp / 1e9 for stamp in EVEN], rate=100) == EVEN
    assert "sample_rate is not used" in stamps.said


@pytest.mark.parametrize(
    "header", ["sec,nanosec", "header.stamp.secs,header.stamp.nsecs", "time_s,time_ns", "time,ns"]
)
def test_seconds_and_their_fraction_make_one_time(stamps, header):
    assert stamps(header, ["{},{}".format(*divmod(10**18 + s, 10**9)) for s in EVEN]) == EVEN
    assert stamps.first == 10**18


def test_a_duration_is_no_clock_and_no_fraction(stamps):
    rows = [f"{second},{(7 * second) % 5}" for second in range(50)]
    assert stamps("t,latency_ms", rows)[:3] == [0, 10**9, 2 * 10**9]
    with pytest.raises(InputError, match="no time column"):
        stamps("loop_time [s]", [1 + math.sin(2 * i) / 10 for i in range(50)])


@pytest.mark.parametrize(("unit", "size"), [("ms", MS), ("us", 1000), ("ns", 1)])
def test_a_time_since_boot_gets_advice_on_its_unit(stamps, unit, size):
    times = [(45_148 * 10**9 + stamp) // size for stamp in EVEN]
    with pytest.raises(InputError, match=rf"are {unit}, for 50 Hz.*t=timestamp \[{unit}\]"):
        stamps("timestamp", times, longest=0.1)
    assert stamps("timestamp", times, f"timestamp [{unit}]", longest=0.1) == EVEN


def test_whole_seconds_stay_the_time_beside_a_date(stamps):
    stamps("time,utc", [f"{10 * i},2025-01-31T12:00:{10 * i:02}" for i in range(6)])
    assert stamps.first == 0


def test_rows_that_run_backwards_are_refused(stamps):
    with pytest.raises(InputError, match="backwards"):
        stamps("t", [stamp / 1e9 for stamp in reversed(EVEN)])
    with pytest.raises(InputError, match="backwards"):
        stamps("rtcTime", dated("%H:%M:%S.%f")[::-1])


def test_a_reference_has_the_same_clock(save):
    table = read_table(save("time,pitch\n" + "".join(f"{t},1\n" for t in dated("%H:%M:%S.%f"))))
    assert table["t"][[0, -1]] == pytest.approx([86398, 86401.98])
