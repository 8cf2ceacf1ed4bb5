"""Workbooks, Parquet files, zips and folders: their content, their limits and their damage."""

import contextlib
import gc
import io
import sys
import tracemalloc
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from files.tables.made_up import IMU, T, motion, table
from kinestate_core import InputError
from kinestate_runtime.files.tables import binary, open_table, read_table, sheets
from kinestate_runtime.offline.feeds.wanted import column_groups
from kinestate_runtime.registry import load_plugin

NAMES = ["t", *IMU.split()]
START = datetime(2025, 1, 31, 12)


def values(times):
    return np.column_stack([times, motion(times)[:, :6]])


def workbook(pages):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(columns):
    library = pytest.importorskip("pyarrow.parquet")
    arrow = pytest.importorskip("pyarrow")
    library.write_table(arrow.table(columns), file := io.BytesIO(), row_group_size=4000)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def text(names, rows):
    np.savetxt(file := io.StringIO(), rows, "%.9f", ",", header=",".join(names), comments="")
    return file.getvalue()


def alternating(times):
    rows = np.repeat(values(times), 2, axis=0)
    rows[::2, 4:] = rows[1::2, 1:4] = np.nan
    return text(NAMES, rows).encode()


FORMS = {
    "xlsx": lambda times: workbook({"Walk": [NAMES, *values(times).tolist()]}),
    "parquet": lambda times: parquet(dict(zip(NAMES, values(times).T, strict=True))),
    "zip": lambda times: zipped(
        {
            "gyro.csv": text(NAMES[:4], values(times)[:, :4]),
            "accel.csv": text(["t", *NAMES[4:]], values(times)[:, [0, 4, 5, 6]]),
        }
    ),
    "alternating": alternating,
}


@pytest.fixture(scope="module")
def groups():
    plugin = load_plugin("gait")
    return column_groups(plugin.ports(plugin.settings()).inputs)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers_whatever_the_file_is_called(take, form):
    found = take(FORMS[form](T))
    np.testing.assert_allclose(np.column_stack([found.t, found[IMU]]), values(T), atol=1e-8)


@pytest.mark.parametrize("form", ["xlsx", "parquet"])
def test_a_reference_may_be_one_too(save, form):
    np.testing.assert_allclose(read_table(save(FORMS[form](T)))["gy"], motion(T)[:, 1])


def test_a_workbook_has_titles_dates_notes_and_a_sheet_for_each_sensor(take):
    def page(unit, columns):
        rows = ([START + timedelta(seconds=t), *motion(t)[columns].tolist()] for t in T)
        header = ["Time", *(f"{axis} ({unit})" for axis in "XYZ"), "Note"]
        return [["Walk 3"], [], header, [*next(rows), 'a "first"\n\tstep'], *rows]

    pages = {"About": [["left foot"]], "Gyroscope": page("rad/s", slice(3))}
    found = take(workbook(pages | {"Accelerometer": page("m/s²", slice(3, 6)), "Empty": []}))
    np.testing.assert_allclose(np.column_stack([found.t, found[IMU]]), values(T), atol=1e-8)


@pytest.mark.parametrize("kind", ["timestamp", "duration"])
def test_parquet_has_typed_times_structs_lists_and_nulls(take, kind):
    arrow = pytest.importorskip("pyarrow")
    stamps = [1738324800_000000001 * (kind == "timestamp") + 10**7 * i for i in range(len(T))]
    typed = arrow.timestamp("ns", "Europe/Paris") if kind == "timestamp" else arrow.duration("ns")
    gyro, accel = (
        [dict(zip("xyz", row, strict=True)) for row in motion(T)[:, at : at + 3]] for at in (0, 3)
    )
    columns = {"time": arrow.array(stamps, typed), "gyro": gyro, "accel": accel}
    others = {"heel": [None, 2] * 40, "covariance": [[1.0, 2.0]] * 80, "blob": [b"\xff\t"] * 80}
    found = take(parquet(columns | others))
    assert found.stamps == stamps
    np.testing.assert_array_equal(found[IMU], motion(T)[:, :6])
    np.testing.assert_array_equal(found.columns["heel"][:2], [np.nan, 2])


@pytest.mark.parametrize(("form", "library"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_a_missing_library_gives_the_install_command(take, monkeypatch, form, library):
    content = FORMS[form](T)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install '\.\[tables\]'"):
        take(content)


@pytest.mark.parametrize(
    ("form", "module", "limit"),
    [
        ("xlsx", binary, "MAX_SHARED_BYTES"),
        ("xlsx", binary, "MAX_SHEET_BYTES"),
        ("parquet", binary, "MAX_ROW_GROUP_BYTES"),
        ("parquet", binary, "MAX_COLUMNS"),
        ("zip", sheets, "MAX_TABLES"),
        ("zip", sheets, "MAX_ENTRIES"),
    ],
)
def test_beyond_a_limit_it_is_refused_on_opening(save, monkeypatch, groups, form, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match="the limit of"):
        open_table(save(FORMS[form](T)), groups)


def test_a_folder_passes_over_what_is_no_table_and_names_what_it_cannot_read(take, save, tmp_path):
    save(table("t,g<>", "{s},{rad}"), "run/gyro.csv")
    save("Left foot, second try\n", "run/notes.txt")
    save(b"\x89HDF" + bytes(99), "run/accel.dat")
    save(table("t,a<>", "{s},{si}"), "run/.accel.csv")
    with pytest.raises(InputError, match=r"lacks the columns ax.*accel.dat is left out.*HDF5"):
        take(tmp_path / "run")
    with pytest.raises(InputError, match="an archive with no table"):
        take(zipped({"picture.jpg": b"\xff"}))


@pytest.mark.parametrize("form", FORMS)
def test_ten_times_the_rows_need_no_more_memory(save, groups, form):
    def peak(count):
        path = save(FORMS[form](np.arange(count) / 100))
        gc.collect()
        tracemalloc.start()
        with open_table(path, groups) as rows:
            assert sum(1 for _ in rows) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    few = 1500 if form == "xlsx" else 2500
    assert peak(10 * few) < 1.2 * peak(few)


def damaged(content, edits, kept):
    data = bytearray(content)
    for place, new in edits:
        at = int(place * (len(data) - 1))
        data[at : at + len(new)] = new
    return bytes(data[: max(1, int(kept * len(data)))])


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.binary(min_size=1, max_size=4) | st.sampled_from([b"9e99", b"\n", b",", b"-", b"nan"]),
    ),
    max_size=4,
)


def read_or_refuse(path, groups):
    with contextlib.suppress(InputError), open_table(path, groups) as rows:
        for stamp, cells in rows:
            assert isinstance(stamp, int)
            assert [type(cell) for cell in cells] == [float] * len(rows.columns)
    with contextlib.suppress(InputError):
        assert len({len(column) for column in read_table(path).values()}) <= 1


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=40)
@given(edits=EDITS, kept=st.just(1.0) | st.floats(0, 1), member=st.integers(-3, 9))
def test_a_damaged_file_gives_rows_or_our_own_error(save, groups, form, edits, kept, member):
    content = FORMS[form](T[:12])
    if content.startswith(b"PK") and member >= 0:  # within the archive, which no checksum shows
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = list(members)[member % len(members)]
        content = zipped(members | {name: damaged(members[name], edits, kept)})
    else:
        content = damaged(content, edits, kept)
    read_or_refuse(save(content), groups)


WORDS = (
    "t time sec nanosec count sample gyro acc q w x y z 0 1 3 _ [ ] ( ) ms g deg/s left ° ٣ heel"
)
HEADERS = st.lists(st.lists(st.sampled_from(WORDS.split()), max_size=4).map("".join), max_size=6)
CELLS = [
    "",
    "{n}",
    "{s}",
    "{ms}",
    "{unix_ns}",
    "-{n}",
    "0",
    "1e308",
    "inf",
    "A",
    "{date}",
    "1e-320",
]
CELLS += ["{date:%d/%m/%Y %H:%M}", "{date:%M:%S.%f}", "99/99/99", "{n}e18"]


@settings(max_examples=200)
@given(
    HEADERS,
    st.lists(st.sampled_from(CELLS), min_size=7, max_size=7),
    st.integers(0, 4),
    st.booleans(),
)
def test_any_header_over_any_columns_gives_rows_or_our_own_error(
    save, groups, names, cells, count, rated
):
    header, row = ",".join([*names, "gyr<>,a<>"]), ",".join([*cells[: len(names)], "{rad},{si}"])
    read_or_refuse(save("Sample rate: 50\n" * rated + table(header, row, T[:count])), groups)
