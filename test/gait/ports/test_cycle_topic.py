import numpy as np
import pytest

from gait.helpers import NORMAL, imu_only
from kinestate_gait.plugin import PLUGIN
from kinestate_gait.simulation.walking import after_standing, walk
from kinestate_runtime import messages
from kinestate_runtime.offline.simulate import table_messages

pytestmark = pytest.mark.ros


def test_a_controller_in_another_process_gets_cycle_speed_and_stairs_in_time(rig):
    from kinestate_runtime.live.rig import LOSSLESS, Feed

    walked = walk(after_standing([NORMAL] * 4 + [NORMAL.on_stairs(0.17)] * 2, 1.0))
    inputs = PLUGIN.ports(PLUGIN.settings()).inputs
    sent = list(table_messages(inputs, imu_only(walked.recording), "gait"))
    rig.start("gait", *LOSSLESS)
    heard = rig.collect("/gait/cycle", "kinestate_msgs/msg/GaitCycle")
    rig.advertise({"/gait/imu/data_raw": "sensor_msgs/msg/Imu"})
    rig.connect()
    rig.play([Feed(sent, [heard], 200)])
    assert rig.spin_until(lambda: len(heard) == len(sent), 20)
    assert [messages.stamp_of(each) for each in heard] == [stamp for stamp, *_ in sent]

    def at(seconds):
        return heard[np.searchsorted(walked.truth["t"], seconds)]

    standing, walking = at(0.5), at(np.mean(walked.landings[2:4]))
    assert (standing.cycle_known, standing.speed_known, standing.speed) == (False, True, 0)
    assert (walking.cycle_known, walking.terrain) == (True, walking.LEVEL)
    found = (walking.cycle, walking.cadence, walking.speed)
    assert found == pytest.approx((0.5, 1 / 1.14, 1.35 / 1.14), abs=0.06)
    assert at(walked.landings[4] - 0.05).terrain == walking.STAIRS_UP
