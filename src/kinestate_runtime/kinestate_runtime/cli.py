"""The `kinestate` command. Each command imports what it needs, so that `--help` is quick."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn, Optional

import typer

from kinestate_core import KinestateError
from kinestate_runtime import console
from kinestate_runtime.registry import estimator_names, load_plugin

app = typer.Typer(
    help="State estimators for ROS 2 and for recordings. Add an estimator's name to any "
    "command's --help to see its parameters and scenarios.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Estimator = Annotated[str, typer.Argument(metavar="ESTIMATOR", help=", ".join(estimator_names()))]
ParamFiles = Annotated[
    Optional[list[Path]], typer.Option("--params", metavar="FILE", help="A ROS parameter file.")
]
Overrides = Annotated[
    Optional[list[str]],
    typer.Option("-p", "--param", metavar="NAME:=VALUE", help="A parameter; beats --params."),
]
Topics = Annotated[
    Optional[list[str]],
    typer.Option("--topic", metavar="PORT:=TOPIC", help="The bag's topic for an input."),
]
Reference = Annotated[
    Optional[Path], typer.Option(metavar="FILE", help="A table of true values with its own t.")
]
_INPUT_HELP = "A bag (ROS 2 or ROS 1), a table or an NPZ series."


@app.command()
def replay(
    estimator: Estimator,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help=_INPUT_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")],
    params: ParamFiles = None,
    overrides: Overrides = None,
    topics: Topics = None,
    reference: Reference = None,
    bag: Annotated[bool, typer.Option("--bag", help="Also write the outputs as a bag.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
    jobs: Annotated[int, typer.Option(min=1, help="Inputs to replay at once.")] = 1,
) -> None:
    """Run an estimator over recordings, and write estimates, a summary and a report."""
    from kinestate_runtime.arguments import read_settings, read_topics
    from kinestate_runtime.offline import batch
    from kinestate_runtime.offline import replay as single

    plugin = load_plugin(estimator)
    settings = read_settings(plugin, params or [], overrides or [])
    options = single.Options(read_topics(topics or []), reference, bag, not no_report)
    if len(inputs) == 1:
        with console.progress(inputs[0].name) as advance:
            summary = single.replay(plugin, settings, inputs[0], out, options, advance)
        console.warn(summary["warnings"])
        used, dropped = summary["samples"]["used"], sum(summary["samples"]["dropped"].values())
        counts = f"{used} sample{'s' * (used != 1)} used, {dropped} dropped"
        print(f"{counts}. Wrote {', '.join(summary['files'])} in {out}")
        return
    with console.progress(f"{len(inputs)} inputs") as advance:
        outcomes = batch.replay_many(estimator, settings, inputs, out, options, jobs, advance)
    console.table(batch.Outcome._fields, outcomes)
    if failed := [outcome for outcome in outcomes if outcome.error]:
        raise KinestateError(f"{len(failed)} of {len(inputs)} inputs failed: {failed[0].error}")


@app.command()
def calibrate(
    estimator: Estimator,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help=_INPUT_HELP)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The parameter file to write.")],
    params: ParamFiles = None,
    overrides: Overrides = None,
    topics: Topics = None,
    reference: Reference = None,
) -> None:
    """Find an estimator's parameters from recordings, and write them as a parameter file."""
    from kinestate_runtime.arguments import read_settings, read_topics
    from kinestate_runtime.offline.calibrate import calibrate as find
    from kinestate_runtime.param_text import format_value

    plugin = load_plugin(estimator)
    settings, chosen = (
        read_settings(plugin, params or [], overrides or []),
        read_topics(topics or []),
    )
    with console.progress(inputs[0].name) as advance:
        found, written = find(plugin, settings, inputs, out, reference, chosen, advance)
    console.say(found.verdict)
    console.say(
        f"{name}: {format_value(value)}{' (unchanged)' * (value == getattr(settings, name))}"
        for name, value in found.items()
    )
    console.warn(found.warnings)
    console.say([f"Wrote {', '.join(map(str, written))}"])


@app.command()
def simulate(
    estimator: Estimator,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A .csv, .csv.gz or .npz file; otherwise a bag.")
    ],
    scenario: Annotated[
        Optional[str], typer.Option(metavar="NAME", help="By default the first that --help lists.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")] = 0,
) -> None:
    """Write a simulated recording, with its truth and its parameters beside it."""
    from kinestate_runtime.offline.simulate import run_scenario, write_simulation

    plugin = load_plugin(estimator)
    written = write_simulation(plugin, run_scenario(plugin, scenario, seed), out)
    print(f"Wrote {', '.join(map(str, written))}")


@app.command()
def demo(
    offline: Annotated[bool, typer.Option("--offline", help="Replay only; no ROS.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")] = Path(
        "out/demo"
    ),
    pictures: Annotated[
        Optional[Path], typer.Option(metavar="DIR", help="Also save each report's first plot here.")
    ] = None,
) -> None:
    """Play a simulated bag into each estimator's node, and compare with the truth."""
    from kinestate_runtime.demo import run_demo

    run_demo(out, offline, pictures)


@app.command()
def play(
    bag: Annotated[Path, typer.Argument(metavar="BAG", help="A ROS 2 or ROS 1 bag.")],
    wait_for: Annotated[
        Optional[list[str]],
        typer.Option(metavar="NODE", help="Start once this Kinestate node is listening."),
    ] = None,
    rate: Annotated[float, typer.Option(min=0.001, help="Times real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    clock: Annotated[bool, typer.Option("--clock", help="Also publish /clock.")] = False,
    prefix: Annotated[str, typer.Option(metavar="NAMESPACE", help="Put before each topic.")] = "",
) -> None:
    """Publish a bag's topics on ROS 2, without rosbag2."""
    from kinestate_runtime.live import require_ros

    require_ros("play")
    from kinestate_runtime.live.player import play_bag

    play_bag(bag, wait_for or [], rate, loop, clock, prefix)


@app.command("params")
def print_params(estimator: Estimator) -> None:
    """Print a commented parameter file with every default."""
    from kinestate_runtime.param_text import default_file

    print(default_file(load_plugin(estimator).settings, estimator), end="")


@app.command("compile")
def compile_() -> None:
    """Compile every estimator into the cache now, so that its first start is quick."""
    from kinestate_runtime.demo import compile_all

    compile_all()


def main() -> None:
    """Run the command. Known errors become one line and exit code 2."""
    # The matrices are small, and the threads of a BLAS library only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    arguments = sys.argv[1:]
    try:
        app(arguments or ["--help"], standalone_mode=False)
        if "--help" in arguments:
            for name in set(arguments) & set(estimator_names()):
                console.describe(load_plugin(name))
    except _Interrupted:
        print("kinestate: interrupted; earlier results are untouched", file=sys.stderr)
    except KinestateError as error:
        console.fail(str(error))
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's errors have no public base class
            raise
        console.fail(f"{error.format_message()} See --help.")


class _Interrupted(BaseException):
    """SIGINT or SIGTERM. Typer would swallow a KeyboardInterrupt."""


def _interrupt(*_: object) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise _Interrupted
