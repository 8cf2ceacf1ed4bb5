import numpy as np
import pytest

from kinestate_bringup import chains, wiring
from kinestate_runtime import messages
from kinestate_runtime.offline.naming import companion
from live.helpers import GAIT_STATE, read_bag

pytestmark = pytest.mark.ros


def flags(chain, *files, remappings=None):
    from kinestate_runtime.live.rig import LOSSLESS, installed

    files = (installed(f"share/kinestate_bringup/config/{chain}.yaml"), *files)
    words = [word for file in files for word in ("--params-file", str(file))]
    words += [word for pair in (remappings or {}).items() for word in ("-r", ":=".join(pair))]
    # A node that is fed by another must outwait it.
    return [*words, *LOSSLESS, *(["-p", "max_wait:=8.0"] if remappings else [])]


def play(rig, recorded, answers, window):
    from kinestate_runtime.live.rig import Feed

    rig.advertise({topic: message.__msgtype__ for _, topic, message in recorded})
    rig.connect()
    rig.play([Feed(sorted(recorded, key=lambda each: each[0]), answers, window)])


def times(states):
    return np.array([messages.stamp_of(state) for state in states]) / 1e9


def true_phases(truth, side):
    """Return the codes of swing, initial contact, mid-stance and terminal stance by true load."""
    heel, toe = (truth[f"{side}_{end}l"] + truth[f"{side}_{end}r"] > 50 for end in "rf")
    return np.select([heel & toe, heel, toe], [2, 1, 3], 0)


def test_with_a_heel_cell_frozen_the_phases_stay_right_only_through_recovery(rig, tmp_path):
    chain = chains.walking()
    params = chains.write_chain(chain, tmp_path / "walk")
    recorded = read_bag(tmp_path / "walk")[1]
    rig.start("biped", *flags("walking", params), namespace="walking/biped")
    for side in wiring.FEET:
        topics = wiring.walking_remappings("/walking/biped", side)
        rig.start("gait", *flags("walking", params, remappings=topics), namespace=f"walking/{side}")

    # The same right foot, but with its loads summed from the cells as they read.
    same_imu = {"imu/data_raw": "/walking/right/imu/data_raw"}
    rig.start("gait", *flags("walking", remappings=same_imu), namespace="raw")
    for stamp, topic, message in list(recorded):
        if topic == "/walking/biped/r_foot/cells":
            for load, cells in (("toe", message.effort[:2]), ("heel", message.effort[2:])):
                wrench = messages.wrench_stamped(stamp, "r_sole", (0.0, 0.0, cells.sum()))
                recorded.append((stamp, f"/raw/{load}", wrench))
    feet = {"walking/left": "l", "walking/right": "r", "raw": "r"}
    states = {name: rig.collect(f"/{name}/state", GAIT_STATE) for name in feet}
    play(rig, recorded, list(states.values()), window=100)

    agreement = {}
    for name, side in feet.items():
        found = np.array([state.phase for state in states[name]])
        assert len(found) == len(chain.truth["t"])
        agreement[name] = np.mean((found == true_phases(chain.truth, side))[chain.truth["t"] > 6])
    print(agreement)
    assert min(agreement["walking/left"], agreement["walking/right"]) > 0.9
    assert agreement["raw"] < agreement["walking/right"] - 0.1


def test_the_filtered_attitude_gives_a_better_shape_than_the_star_tracker(rig, tmp_path):
    chain = chains.inspection()
    params = chains.write_chain(chain, tmp_path / "look")
    recorded = read_bag(tmp_path / "look")[1]
    rig.start("spacecraft", *flags("inspection", params), namespace="inspection/spacecraft")
    topics = wiring.inspection_remappings("/inspection/spacecraft")
    rig.start(
        "modal", *flags("inspection", params, remappings=topics), namespace="inspection/modal"
    )

    # The same clouds, turned by the star tracker as it reads, with its noise declared.
    same_clouds = {"points": "/inspection/modal/points"}
    noise = f"attitude_jitter:={chain.params['spacecraft']['attitude_noise']}"
    rig.start(
        "modal", *flags("inspection", params, remappings=same_clouds), "-p", noise, namespace="raw"
    )
    for stamp, topic, message in list(recorded):
        if topic == "/inspection/spacecraft/attitude":
            pose = messages.pose((0, 0, 0), messages.xyzw(message.quaternion))
            pose = messages.new("geometry_msgs/msg/PoseWithCovariance", pose=pose)
            raw = messages.new(
                "geometry_msgs/msg/PoseWithCovarianceStamped", header=message.header, pose=pose
            )
            recorded.append((stamp, "/raw/sensor_attitude", raw))
    kind = "kinestate_msgs/msg/ModalState"
    states = {name: rig.collect(f"/{name}/state", kind) for name in ("inspection/modal", "raw")}
    play(
        rig,
        [each for each in recorded if each[0] <= round(chain.truth["t"][-1] * 1e9)],
        list(states.values()),
        window=2,
    )

    with np.load(companion(tmp_path / "look", "model.npz")) as model:
        shapes = model["modes"]
    true = np.column_stack([chain.truth[f"a_{i + 1}"] for i in range(len(shapes))])
    errors = {}
    for name, received in states.items():
        assert len(received) == len(true)
        found = np.array([[mode.coefficient for mode in state.modes] for state in received])
        miss = np.tensordot((found - true)[times(received) > 5], shapes, 1)
        errors[name] = np.sqrt((miss**2).sum(axis=2).mean())
    print(errors)
    assert errors["inspection/modal"] < 0.8 * errors["raw"]
