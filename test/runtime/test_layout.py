import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kinestate_core import BadSampleError
from kinestate_runtime import messages
from kinestate_runtime.files.decoders import cdr_decoder
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs import GyroInput, ImuInput, Role, WrenchInput
from kinestate_runtime.settings import ImuSettings
from runtime.helpers import EPOCH, Readings

NUMBERS = st.lists(st.sampled_from([-1.0, np.nan]) | st.floats(-9, 9), min_size=37, max_size=37)
PORTS = [
    ImuInput("a", "a", "", settings=ImuSettings(), role=Role.PACE),
    GyroInput("a", "a", "", settings=ImuSettings(), role=Role.PACE),
    WrenchInput("a", "a", "", role=Role.PACE),
    WrenchInput("a", "a", "", role=Role.PACE, channels=("ty",)),
]


def message_of(port, stamp, frame, numbers):
    if isinstance(port, WrenchInput):
        return messages.wrench_stamped(stamp, frame, numbers[:3], numbers[3:6])
    imu = messages.imu(stamp, frame, numbers[:3], numbers[3:6], numbers[6:10], numbers[10:19])
    imu.angular_velocity_covariance = np.array(numbers[19:28])
    imu.linear_acceleration_covariance = np.array(numbers[28:])
    return imu


@given(st.sampled_from(PORTS), st.lists(st.text(max_size=9), min_size=2, max_size=2), NUMBERS)
def test_bytes_give_the_readings_of_their_messages_and_are_seldom_decoded(port, frames, numbers):
    ends, decoded, expected = Readings(port), [], []
    intake = Intake(ends, {"a": "/a"}, ends, Tally())

    def decode(data):
        decoded.append(data)
        return cdr_decoder(port.msgtype)(data)

    for index in range(37):
        stamp, frame = EPOCH + index * 10**6, frames[index > 20]
        message = message_of(port, stamp, frame, np.roll(numbers, index).tolist())
        intake.push_bytes(intake.streams[0], messages.serialise(message), decode, stamp, 0)
        intake.release(stamp)
        assert intake.streams[0].frame == frame
        try:
            expected.append({"a": port.read(message, stamp)})
        except BadSampleError:
            expected.append(None)
    intake.finish()
    assert ends.samples == list(filter(None, expected))[: len(ends.samples)]
    assert len(ends.samples) >= 36 - expected.count(None)  # the last may be too far ahead
    assert len(decoded) <= 2 + expected.count(None)
