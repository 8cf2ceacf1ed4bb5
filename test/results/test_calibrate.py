import dataclasses

import pytest

from kinestate_core import InputError, param
from kinestate_core.errors import OutputError
from kinestate_runtime.files.param_files import read_param_file
from kinestate_runtime.inputs import Role
from kinestate_runtime.offline.calibrate import calibrate
from kinestate_runtime.offline.replay import Options
from kinestate_runtime.plugin import Calibration, Plugin, logs_of
from kinestate_runtime.settings import StreamSettings
from runtime.helpers import EchoPorts, ticks


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(StreamSettings):
    model: str = param("", "A file.")


def needs_a_model(settings):
    raise InputError("'model' is required")


def run(find, sources, out, pools=True):
    def sampler(settings):
        ports = EchoPorts(settings, {"main": Role.PACE})
        ports.inputs[0].columns = ("x", "y", "z")
        return ports

    plugin = Plugin("echo", "", Settings, needs_a_model, {}, None, None, None, find, pools, sampler)
    return calibrate(plugin, Settings(), sources, out, Options(), lambda fraction: None)


def log(path, times):
    path.write_text("t,x,y,z\n" + "".join(f"{t},{t},0,0\n" for t in times))
    return path


def test_a_calibration_sees_each_log_and_its_gaps_as_often_as_it_asks(tmp_path):
    sources = [
        log(tmp_path / "a.csv", ticks(1, 3) + ticks(9, 10)),
        log(tmp_path / "b.csv", ticks(5, 8) + ticks(1, 2)),
    ]
    seen = []

    def find(settings, samples, reference):
        for _ in range(2):
            seen.append([[len(list(s)) for s in each.stretches()] for each in logs_of(samples)])
        assert next(samples) == {"main": 1}
        assert len(list(samples)) == 599
        return {"max_wait": 1}

    found = run(find, sources, tmp_path / "found.yaml")
    assert seen == [[[200, 100], [300]]] * 2
    assert found.params == {"max_wait": 1.0}
    assert sum(text.startswith(f"{sources[0]}: no data for 6") for text in found.warnings) == 1
    assert f"{sources[1]}: only the samples before time went back were used" in found.warnings
    with pytest.raises(InputError, match="one recording, not 2"):
        run(find, sources, tmp_path / "found.yaml", pools=False)
    with pytest.raises(InputError, match="named twice"):
        run(find, sources[:1] * 2, tmp_path / "found.yaml")


def test_a_calibration_writes_its_files_over_its_own_and_no_others(tmp_path):
    sources, out = [log(tmp_path / "a.csv", ticks(1, 2))], tmp_path / "found.yaml"

    def writing(content):
        return lambda *_: Calibration({}, ["fine"], ["but"], {"model": ("model.npz", content)})

    for content in (b"first", b"second"):
        found = run(writing(content), sources, out)
    assert (found.verdict, found.warnings) == (["fine"], ["but"])
    assert found.files == [out, model := tmp_path / "found_model.npz"]
    assert read_param_file(out, "echo_node", "/echo") == {"model": str(model)}
    out.unlink()
    with pytest.raises(OutputError, match="not an earlier result"):
        run(writing(b"third"), sources, out)
    assert (model.read_bytes(), out.exists()) == (b"second", False)
