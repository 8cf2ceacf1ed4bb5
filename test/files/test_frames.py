import io
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from kinestate_core import InputError
from kinestate_runtime.files.frames import folder, is_frames, lzf, open_frames
from kinestate_runtime.inputs.cloud import CloudSettings, RangeInput

POINTS = np.repeat(np.random.default_rng(0).normal(size=(20, 3)), 10, axis=0).astype("f4")
POINTS[7] = np.nan
TIMES = np.arange(200, dtype="u4") * 500_000  # ns
DEPTHS = np.arange(1000, 65_000, 320, dtype="u2").reshape(10, 20)
RECORD = np.dtype([("normal", "f4", 3), ("z", "f4"), ("t", "u4"), ("x", "f4"), ("y", "f8")])


def packed(plain):
    """LZF, by a greedy search for each four bytes' last place."""
    out, places, at = bytearray(), {}, 0
    while at < len(plain):
        before, places[plain[at : at + 4]] = places.get(plain[at : at + 4], -9000), at
        length, back = 0, at - before - 1
        while back < 8192 and length < min(264, len(plain) - at):
            if plain[before + length] != plain[at + length]:
                break
            length += 1
        if length < 3:
            out, at = out + bytes([0, plain[at]]), at + 1
            continue
        out += bytes(
            [min(length - 2, 7) << 5 | back >> 8, *[length - 9] * (length > 8), back & 255]
        )
        at += length
    return bytes(out)


def records():
    table = np.zeros(len(POINTS), RECORD)
    table["x"], table["y"], table["z"], table["t"] = *POINTS.T, TIMES
    return table


def as_text(table):
    rows = zip(*(table[name].tolist() for name in ("z", "t", "x", "y")), strict=True)
    return "".join(f"0 0 0 {z!r} {t} {x!r} {y!r}\n" for z, t, x, y in rows).encode()


def pcd(encoding):
    table = records()
    body = as_text(table) if encoding == "ascii" else table.tobytes()
    if encoding == "binary_compressed":
        data = packed(b"".join(table[name].tobytes() for name in RECORD.names))
        body = struct.pack("<II", len(data), table.nbytes) + data
    return (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS normal z t x y\nSIZE 4 4 4 4 8\nTYPE F F U F F\n"
        "COUNT 3 1 1 1 1\nWIDTH 20\nHEIGHT 10\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 200\n"
        f"DATA {encoding}\n"
    ).encode() + body


def ply(encoding):
    table = records().astype(RECORD.newbyteorder(">" if "big" in encoding else "<"))
    body = b"9\n" + as_text(table) + b"3 0 1 2\n" if encoding == "ascii" else b"9" + table.tobytes()
    properties = ["float nx", "float ny", "float nz", "float32 z", "uint t", "float x", "double y"]
    return (
        f"ply\nformat {encoding} 1.0\ncomment a\nelement camera 1\nproperty uchar id\n"
        "element vertex 200\n"
        + "".join(f"property {each}\n" for each in properties)
        + "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode() + body


def png(pixels=DEPTHS):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


CLOUDS = [
    *((".pcd", pcd(kind)) for kind in ("ascii", "binary", "binary_compressed")),
    *((".ply", ply(kind)) for kind in ("ascii", "binary_little_endian", "binary_big_endian")),
]
FORMS = [*CLOUDS, (".png", png())]


def read(path, files, rate=0.0):
    for name, content in files.items():
        (path / name).write_bytes(content)
    with open_frames(path, ["points", "sensor_pose"], rate) as rows:
        return [(stamp, cell) for stamp, (cell,) in rows], rows


def assert_whole(frame):
    np.testing.assert_array_equal(frame.points, POINTS)
    np.testing.assert_allclose(frame.times, TIMES / 1e9, atol=1e-7)


@pytest.mark.parametrize("form", range(len(CLOUDS)))
def test_every_encoding_gives_the_points_and_their_times(tmp_path, form):
    suffix, content = CLOUDS[form]
    frames, rows = read(tmp_path, {f"0.5{suffix}": content, f"0.25{suffix.upper()}": content})
    assert [stamp for stamp, _ in frames] == [250_000_000, 500_000_000]
    assert (rows.columns, rows.warnings, rows.fraction()) == (("points",), [], 1)
    assert_whole(RangeInput("", "", "", settings=CloudSettings()).value([frames[0][1]]))


@pytest.mark.parametrize(("suffix", "content"), [CLOUDS[0], CLOUDS[3]], ids=["pcd", "ply"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, suffix, content):
    body = content.decode().partition("ascii\n" if suffix == ".pcd" else "end_header\n")[2]
    text = content.decode()
    head = text.removesuffix(body)
    variants = [text.encode("utf-8-sig"), text.encode("utf-16"), text.upper().encode()]
    variants += [text.replace("\n", "\r\n").encode(), text.replace(" ", "\t").encode()]
    variants += [(head + body.replace(*pair)).encode() for pair in (" ,", " ;", ".,", (" ", ", "))]
    frames, _ = read(tmp_path, {f"{i}{suffix}": each for i, each in enumerate(variants)}, rate=1)
    assert len(frames) == len(variants)
    for _, frame in frames:
        assert_whole(frame)


def test_png_frames_take_intrinsics_and_leave_pictures_aside(tmp_path):
    files = {f"depth_{i}.png": png() for i in range(3)}
    files |= {f"rgb_{i}.png": png(np.zeros((4, 4, 3), "u1")) for i in range(3)}
    frames, rows = read(tmp_path, files, rate=10)
    assert (len(frames), rows.warnings, is_frames(tmp_path)) == (3, [], True)
    lens = CloudSettings(intrinsics=(10, 10, 0, 0), depth_scale=0.0002)
    points = RangeInput("", "", "", settings=lens).value([frames[0][1]]).points
    np.testing.assert_allclose(points[-1], np.array([1.9, 0.9, 1]) * DEPTHS[-1, -1] / 5000, 1e-6)


@pytest.mark.parametrize(
    ("stems", "start"),
    [
        (["1700000000.95", "1700000001.05", "1700000001.25"], 1700000000.95),
        (["cam2_1700000000950", "cam2_1700000001050", "cam2_1700000001250"], 1700000000.95),
        (
            ["9_1700000000950000000", "10_1700000001050000000", "11_1700000001250000000"],
            1.7e9 + 0.95,
        ),
        (["1700000000_950000000", "1700000001_50000000", "1700000001_250000000"], 1700000000.95),
        (["20231114T221320.950", "20231114T221321.050", "20231114T221321.250"], 1700000000.95),
        (
            ["2023-11-14_22-13-20-950", "2023-11-14_22-13-21-050", "2023-11-14_22-13-21-250"],
            1.7e9 + 0.95,
        ),
        (["at_950ms", "at_1050ms", "at_1250ms"], 0.95),
    ],
)
def test_times_come_from_the_names(tmp_path, stems, start):
    frames, _ = read(tmp_path, {f"{stem}.png": png() for stem in stems})
    stamps = np.array([stamp for stamp, _ in frames])
    assert stamps[0] / 1e9 == pytest.approx(start, abs=1e-6)
    assert (stamps - stamps[0]).tolist() == [0, 100_000_000, 300_000_000]


@pytest.mark.parametrize(
    "pattern", ["frame{}", "{:06d}", "run_20231114_221320_{}", "1700000000_{}"]
)
def test_a_counter_needs_the_rate_and_keeps_its_holes(tmp_path, pattern):
    files = {f"{pattern.format(count)}.png": png(DEPTHS + count) for count in (8, 9, 10, 12)}
    with pytest.raises(InputError, match="hold no time; set sample_rate"):
        read(tmp_path, files)
    frames, _ = read(tmp_path, files, rate=10)
    found = [(stamp // 10**8, cell[0, 0] - 1000) for stamp, cell in frames]
    assert found == [(0, 8), (1, 9), (2, 10), (4, 12)]


def test_two_series_are_refused_and_a_stray_file_is_named(tmp_path):
    files = {f"left_{i}.pcd": pcd("binary") for i in range(3)} | {"mesh.ply": ply("ascii")}
    frames, rows = read(tmp_path, files, rate=1)
    assert (len(frames), "'mesh.ply' are not of the series" in rows.warnings[0]) == (3, True)
    with pytest.raises(InputError, match=r"'left_0.pcd' and 'right_0.pcd' start two series"):
        read(tmp_path, {f"right_{i}.pcd": pcd("binary") for i in range(3)}, rate=1)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.pcd", pcd("binary").replace(b"POINTS 200", b"POINTS 99999999"), "16,777,216 limit"),
        ("a.pcd", pcd("binary_compressed").replace(b"COUNT 3", b"COUNT 999999"), "of 256 MiB"),
        ("a.ply", ply("ascii").replace(b"vertex 200", b"vertex 99999999"), "16,777,216 limit"),
        ("a.png", png()[:16] + struct.pack(">II", 9999, 9999) + png()[24:], "16,777,216 limit"),
        ("a.png", png(np.zeros((4, 4), "u1")), "8-bit grey, and a depth image is 16-bit"),
        ("a.pcd", pcd("ascii").replace(b"z t x", b"w t x"), "needs one each of x, y and z"),
    ],
    ids=range(6),
)
def test_what_is_too_large_or_no_range_data_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"no frame can be read; {name}: .*{cause}"):
        read(tmp_path, {name: content})


def test_the_number_of_files_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "MAX_FILES", 2)
    with pytest.raises(InputError, match="more files than the limit"):
        read(tmp_path, {f"{i}.png": png() for i in range(3)}, rate=1)


@settings(max_examples=400)
@given(
    form=st.sampled_from(FORMS),
    length=st.one_of(st.none(), st.integers(0, 3000)),
    edits=st.lists(
        st.tuples(
            st.one_of(st.integers(0, 280), st.integers(0, 3000)),
            st.one_of(st.binary(max_size=3), st.sampled_from([b"0", b" ", b"\n", b"9" * 17, b"-"])),
        ),
        max_size=3,
    ),
)
def test_a_damaged_frame_is_read_or_skipped_and_the_rest_stay(
    tmp_path_factory, form, length, edits
):
    suffix, whole = form
    damaged = bytearray(whole[:length])
    for place, replacement in edits:
        damaged[place : place + 1] = replacement
    files = {f"0.1{suffix}": whole, f"0.2{suffix}": bytes(damaged), f"0.3{suffix}": whole}
    frames, rows = read(tmp_path_factory.mktemp("frames"), files)
    assert len(frames) + rows.dropped["unreadable_frame"] == 3
    assert (frames[0][0], frames[-1][0]) == (100_000_000, 300_000_000)
    assert len(frames) == 3 or f"'0.2{suffix}' are skipped" in rows.warnings[0]


@given(st.lists(st.sampled_from([b"a", b"bc" * 200, b"\0" * 9, bytes(range(70))])), st.binary())
def test_lzf_restores_what_was_packed_and_survives_anything_else(pieces, noise):
    plain = b"".join(pieces)
    out = np.zeros(len(plain), np.uint8)
    assert -1 <= lzf.decompress(np.array([*noise], np.uint8), out) <= len(plain)
    assert lzf.decompress(np.array([*packed(plain)], np.uint8), out) == len(plain)
    assert out.tobytes() == plain


def test_ten_times_the_frames_need_no_more_memory(tmp_path_factory):
    peaks, content = [], png(np.zeros((480, 640), "u2"))
    for count in (4, 40):
        path = tmp_path_factory.mktemp("frames")
        for index in range(count):
            (path / f"{index}.png").write_bytes(content)
        tracemalloc.start()
        assert sum(1 for _ in open_frames(path, ["points"], 30.0)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
