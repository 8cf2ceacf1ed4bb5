"""Running the command in this process, and small inputs for it."""

import json
import signal
import sys

import pytest

from kinestate_runtime import cli

HEADER = "t,gx,gy,gz,ax,ay,az\n"


@pytest.fixture
def kinestate(monkeypatch, capsys, tmp_path):
    """Run the command in this process; return its exit code and its standard error."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["kinestate", *map(str, arguments)])
        code = 0
        try:
            cli.main()
        except SystemExit as exit_:
            code = exit_.code
        run.out, err = capsys.readouterr()
        return code, err

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def resting(path, rows=200, header=HEADER):
    with path.open("w") as file:
        file.write(header)
        file.writelines(f"{i / 100},0,0,0,0,0,9.81\n" for i in range(rows))
    return path


def summary(folder):
    def refuse(constant):
        raise AssertionError(constant)

    return json.loads((folder / "summary.json").read_text(), parse_constant=refuse)
