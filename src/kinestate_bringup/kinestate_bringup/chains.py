"""Simulated bags for the two chains: `ros2 run kinestate_bringup simulate_chain CHAIN PATH`."""

import argparse
import dataclasses
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy.spatial.transform import Rotation, Slerp

from kinestate_bringup.wiring import FEET
from kinestate_core import KinestateError
from kinestate_core.types import Array, Table
from kinestate_modal import simulation as structures
from kinestate_modal.ports.settings import ModalSettings
from kinestate_runtime import console
from kinestate_runtime.files.outputs import staged_file
from kinestate_runtime.inputs.cloud import RangeInput
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.simulate import (
    Recorded,
    run_scenario,
    table_messages,
    write_bag,
    write_table,
)
from kinestate_runtime.registry import load_plugin
from kinestate_spacecraft.ports import columns
from kinestate_spacecraft.simulation.flight import Mission, fly
from kinestate_spacecraft.simulation.scenarios import stated_params

_INSPECTOR = Mission(
    one_axis=True,
    pace=3.0,
    duration=20.0,
    period=0.05,
    attitude_noise=0.01,
    rate_noise=5e-4,
    outages=((16.0, 18.0),),
)


class Chain(NamedTuple):
    """A chain's simulated sensors.

    Attributes:
        streams: Messages on the topics of the chain's default namespace.
        truth: True values against `t`.
        params: By estimator.
        model: The modal model's NPZ file, if there is one.
    """

    streams: list[Iterable[Recorded]]
    truth: Table
    params: dict[str, Mapping[str, Any]]
    model: bytes = b""


def _messages(name: str, table: Table, namespace: str) -> Iterable[Recorded]:
    plugin = load_plugin(name)
    return table_messages(plugin.ports(plugin.settings()).inputs, table, namespace)


def walking(seed: int = 0) -> Chain:
    """Simulate a biped with an IMU on each foot, one of whose right heel cells freezes."""
    walk = run_scenario(load_plugin("biped"), "walking", seed)
    streams = [_messages("biped", walk.recording, "walking/biped")]
    for side, foot in FEET.items():
        own = {
            name.removeprefix(f"{foot}_"): column
            for name, column in walk.recording.items()
            if name == "t" or name.startswith(foot)
        }
        streams.append(_messages("gait", own, f"walking/{side}"))
    return Chain(streams, walk.truth, {"biped": walk.params})


def inspection(seed: int = 0) -> Chain:
    """Simulate an inspector that rocks by ±0.5 rad while its depth camera watches four panels.

    Its star tracker is noisy, and is blinded for two seconds.
    """
    flight, scene = fly(_INSPECTOR, seed), structures.pendulum_scene()
    mount = scene.sensors[0].pose_at(0.0)  # the body starts aligned with the structure
    attitude_at = Slerp(flight.t, Rotation.from_quat(flight.true_attitude))

    def sensor_pose(t: float) -> Array:
        pose = mount.copy()
        pose[:3, :3] = attitude_at(min(t, flight.t[-1])).as_matrix() @ mount[:3, :3]
        return pose

    turning = scene.with_sensors(
        pose=sensor_pose, period=0.05, field_of_view=1.7, width=80, height=50
    )
    seen = structures.simulate(turning, seed)
    clouds: Table = {
        "t": seen.truth.t,
        "points": np.stack([frame.points for frame in seen.frames()]),
    }
    camera = RangeInput("points", "points", "", settings=ModalSettings(), frame="camera")
    telemetry = np.hstack([flight.attitude, flight.gyro, flight.torque]).T
    names = columns.ATTITUDE + columns.RATE + columns.TORQUE
    table = {"t": flight.t, **dict(zip(names, telemetry, strict=True))}
    truth = {f"a_{number}": a for number, a in enumerate(seen.truth.coefficients.T, 1)}
    model = io.BytesIO()
    np.savez_compressed(model, **dataclasses.asdict(seen.prior))
    modal = {
        "range_noise": turning.sensors[0].range_noise,
        "sensor_position": mount[:3, 3].tolist(),
        "sensor_rpy": Rotation.from_matrix(mount[:3, :3]).as_euler("xyz").tolist(),
    }
    return Chain(
        [
            _messages("spacecraft", table, "inspection/spacecraft"),
            table_messages([camera], clouds, "inspection/modal"),
        ],
        {"t": seen.truth.t, **truth},
        {"spacecraft": stated_params(_INSPECTOR), "modal": modal},
        model.getvalue(),
    )


def write_chain(chain: Chain, bag: Path) -> Path:
    """Write the bag, with its truth and parameters beside it; return the parameter file."""
    paths = [bag, companion(bag, "params.yaml"), companion(bag, "truth.csv")]
    model, params = companion(bag, "model.npz"), dict(chain.params)
    if chain.model:
        params["modal"] = {**params["modal"], "model": str(model.resolve())}
    sections = {f"/**/{name}_node": {"ros__parameters": dict(params[name])} for name in params}
    with (
        staged_file(paths[0], (), _never) as recording,
        staged_file(paths[1], (), _never) as parameters,
        staged_file(paths[2], (), _never) as truth,
        staged_file(model, (), _never) as shapes,
    ):
        write_bag(recording, *chain.streams)
        parameters.write_text(yaml.safe_dump(sections, default_flow_style=None), encoding="utf-8")
        write_table(truth, chain.truth)
        if chain.model:
            shapes.write_bytes(chain.model)
    return paths[1]


def _never(path: Path) -> bool:
    return False


def main() -> None:
    """Write a chain's bag, and print the command that plays it."""
    chains = {"walking": walking, "inspection": inspection}
    parser = argparse.ArgumentParser(description="Write a simulated bag for a chain of nodes.")
    parser.add_argument("chain", choices=chains)
    parser.add_argument("bag", type=Path, help="the bag to write; it must not exist")
    arguments = parser.parse_args()
    try:
        params = write_chain(chains[arguments.chain](), arguments.bag)
    except KinestateError as error:
        console.fail(str(error))
    launch = f"ros2 launch kinestate_bringup {arguments.chain}.launch.py"
    print(f"Simulated. Play it with:\n  {launch} bag:={arguments.bag} params_file:={params}")
