import numpy as np
import pytest

from kinestate_bringup import chains, wiring
from kinestate_runtime import messages
from kinestate_runtime.arguments import read_settings
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.inputs import QuaternionInput
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.replay import Options, replay
from kinestate_runtime.offline.simulate import write_bag
from kinestate_runtime.registry import load_plugin
from live.helpers import GAIT_STATE, read_bag

pytestmark = pytest.mark.ros


def flags(chain, *files, remappings=None):
    from kinestate_runtime.live.rig import LOSSLESS, installed

    files = (installed(f"share/kinestate_bringup/config/{chain}.yaml"), *files)
    words = [word for file in files for word in ("--params-file", str(file))]
    words += [word for pair in (remappings or {}).items() for word in ("-r", ":=".join(pair))]
    # A node that is fed by another must outwait it.
    return [*words, *LOSSLESS, *(["-p", "max_wait:=6.0"] if remappings else [])]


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


def replay_with_raw_attitude(chain, recorded, params, folder):
    """Return the estimates from the same clouds, turned by the star tracker as it reads."""
    sent = [each for each in recorded if each[1].endswith("/points")]
    kind = "geometry_msgs/msg/PoseWithCovarianceStamped"
    tracker = QuaternionInput("attitude", "attitude", "", msgtype=kind)
    readings = [
        (stamp, "/tracker", tracker.message(stamp, messages.xyzw(message.quaternion)))
        for stamp, topic, message in recorded
        if topic.endswith("/attitude")
    ]
    write_bag(folder / "raw", readings, sent)
    noise = chain.params["spacecraft"]["attitude_noise"]
    modal = load_plugin("modal")
    settings = read_settings(
        modal, [params], ["pose_source:=attitude", f"attitude_jitter:={noise}"]
    )
    replay(modal, settings, folder / "raw", folder / "out", Options(report=False))
    return read_table(folder / "out/estimates.csv")


def test_the_filtered_attitude_gives_a_better_shape_than_the_star_tracker(rig, tmp_path):
    chain = chains.inspection()
    params, truth = chains.write_chain(chain, tmp_path / "look"), chain.truth
    recorded = [each for each in read_bag(tmp_path / "look")[1] if each[0] / 1e9 <= truth["t"][-1]]
    rig.start("spacecraft", *flags("inspection", params), namespace="inspection/spacecraft")
    topics = wiring.inspection_remappings("/inspection/spacecraft")
    rig.start(
        "modal", *flags("inspection", params, remappings=topics), namespace="inspection/modal"
    )
    states = rig.collect("/inspection/modal/state", "kinestate_msgs/msg/ModalState")
    raw = replay_with_raw_attitude(chain, recorded, params, tmp_path)
    play(rig, recorded, [states], window=2)

    with np.load(companion(tmp_path / "look", "model.npz")) as model:
        shapes = model["modes"]

    def coefficients(table):
        return np.column_stack([table[f"a_{i + 1}"] for i in range(len(shapes))])

    def shape_error(t, found):
        miss = found - coefficients(truth)[np.searchsorted(truth["t"], t - 1e-6)]
        both_see = (t > 5) & (t < 16)
        return np.sqrt((np.tensordot(miss[both_see], shapes, 1) ** 2).sum(axis=2).mean())

    live = np.array([[mode.coefficient for mode in state.modes] for state in states])
    filtered, unfiltered = (
        shape_error(times(states), live),
        shape_error(raw["t"], coefficients(raw)),
    )
    print(
        f"shape RMS {filtered:.3g} m against {unfiltered:.3g}; {len(live)} frames, {len(raw['t'])}"
    )
    assert filtered < 0.9 * unfiltered
    # While the tracker is blinded, only the filter still knows the attitude.
    assert len(live) == len(truth["t"])
    assert len(raw["t"]) < len(live) - 30
