import numpy as np
import pytest

from kinestate_runtime.offline.feeds.row_feed import bind_columns, open_rows
from kinestate_runtime.registry import load_plugin


class Read:
    """What an estimator would be given: `t` in seconds from the first row, and columns by name."""

    def __init__(self, path, estimator, params):
        plugin = load_plugin(estimator)
        settings = plugin.settings.from_mapping(params)
        inputs = plugin.ports(settings).inputs
        with open_rows(path, inputs, settings) as rows:
            self.inputs, near = bind_columns(rows, inputs, path.name)
            stamps, cells = zip(*rows, strict=True)
        self.stamps, self.t = list(stamps), np.array([(s - stamps[0]) / 1e9 for s in stamps])
        self.columns = dict(zip(rows.columns, np.array(cells).T, strict=True))
        self.said, self.dropped = " | ".join([*near, *rows.warnings]), rows.dropped

    def __getitem__(self, names):
        return np.column_stack([self.columns[name] for name in names.split()])


@pytest.fixture
def save(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def take(save):
    """Read a path, or text, as the command does."""

    def read(source, estimator="gait", **params):
        return Read(save(source) if isinstance(source, str | bytes) else source, estimator, params)

    return read
