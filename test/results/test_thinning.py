import base64
import json
import types
import zlib

import numpy as np
import pytest

from kinestate_runtime.files.outputs import CsvWriter
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.report import film
from kinestate_runtime.report.envelope import Envelope, extremes
from kinestate_runtime.report.tables import load_run


@pytest.mark.parametrize("word", ["plain", "a, b"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_run_reads_back_blanks_and_rare_words(tmp_path, word, row):
    with CsvWriter(tmp_path / "estimates.csv", ["never", "odd", "word"]) as writer:
        for n in range(100):
            writer.write(n * 10**9, [None, n if n % 2 else None, word if n == row else None])
    ports = types.SimpleNamespace(settings=None, event_tables=())
    table = load_run(tmp_path, ports, {}, {"estimates": range(100)}, None).overview
    assert np.isnan(table["never"]).all()
    np.testing.assert_array_equal(table["odd"][:4], [np.nan, 1, np.nan, 3])
    assert table["word"].tolist() == [word * (n == row) for n in range(100)]


def test_a_stretch_keeps_its_extremes_in_their_order():
    table = np.column_stack([range(6), [5, 9, np.nan, 1, 3, 2], [np.nan] * 5 + [7]])
    expected = [[0, 9, np.nan], [3, 1, np.nan], [4, 3, 7], [5, 2, 7]]
    np.testing.assert_array_equal(extremes(table, 4), expected)


def test_one_odd_sample_in_a_long_run_survives_at_its_time():
    envelope, noise = Envelope(["force", "fault"]), np.random.default_rng(0).random(200_001)
    noise[[77_777, 123_456]] = 50, -50
    for n, value in enumerate(noise.tolist()):
        envelope.add(n / 100, (value, "frozen" if n == 150_001 else "ok" if n > 2000 else None))
    content = envelope.content()
    t, (force, fault) = content["t"], content["columns"]
    assert 10_000 < len(t) < 42_000
    assert (t[0], t[-1]) == (0, 2000)
    assert (np.diff(t) >= 0).all()
    assert (force["values"].max(), force["values"].min()) == (50, -50)
    assert t[force["values"].argmax()] == pytest.approx(777.77, abs=content["stretch"] / 100)
    (frozen,) = t[fault["values"] == fault["words"].index("frozen")]
    assert frozen == pytest.approx(1500.01, abs=content["stretch"] / 100)


def line(points):
    scene = Scene(0, "world")
    scene.add("line", Shape.LINE_STRIP, points=points)
    return scene.message()


def test_a_long_film_has_the_whole_run_evenly_and_its_start_closely():
    camera = film.Film(lambda t: line([(0, 0, 0), (t, 0, 0)]))
    for n in range(360_000):
        camera.add(n / 100, n / 100)
    whole, start = camera.reels(3600.0, 3600.0)
    times = [frame.t for frame in whole.frames]
    assert 500 < len(times) < 1030
    assert (times[0], times[-1]) == (0, 3600)
    assert np.diff(times).max() < 2 * np.median(np.diff(times))
    assert whole.frames[300].markers[0]["points"][0][1] == pytest.approx(times[300], rel=1e-3)
    assert len(start.frames) / start.duration == pytest.approx(30, rel=0.01)


def test_reels_are_thinned_to_fit_and_a_wild_marker_is_left_out():
    rng = np.random.default_rng(0)
    camera = film.Film(lambda last: line([*rng.random((300, 3)), (0, 0, last)]))
    for n in range(100):
        camera.add(n / 10, np.nan if n == 0 else 1.0)
    reels = camera.reels(9.9, 1.0)
    ((_, text),) = film.packed(reels, 50_000)
    assert 20_000 < len(text) <= 50_000
    frames = json.loads(zlib.decompress(base64.b64decode(text)).partition(b"\n")[0])["frames"]
    assert (frames[0]["markers"], len(frames[1]["markers"]), frames[-1]["t"]) == ([], 1, 9.9)
    assert [text for _, text in film.packed(reels, 100)] == [None]
