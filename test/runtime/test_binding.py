import pytest

from kinestate_core import InputError
from kinestate_runtime.inputs import ImuInput, Role, WrenchInput
from kinestate_runtime.offline.feeds.binding import bind_topics
from kinestate_runtime.settings import ImuSettings

IMU, WRENCH = "sensor_msgs/msg/Imu", "geometry_msgs/msg/WrenchStamped"
INPUTS = [
    ImuInput("imu", "imu/data_raw", "", settings=ImuSettings(), role=Role.PACE, required=True),
    WrenchInput("heel", "heel", ""),
    WrenchInput("toe", "toe", ""),
]


def bind(topics, **chosen):
    return bind_topics(INPUTS, topics, chosen, "gait")


def test_the_only_topic_of_a_type_is_taken():
    assert bind({"/xsens": IMU, "/log": "std_msgs/msg/String"}) == ({"imu": "/xsens"}, [])


def test_usual_names_settle_it_in_any_namespace():
    topics = {"/l/imu/data": IMU, "/l/imu/data_raw": IMU, "/l/toe": WRENCH, "/l/heel": WRENCH}
    assert bind(topics)[0] == {"imu": "/l/imu/data_raw", "heel": "/l/heel", "toe": "/l/toe"}


def test_an_ambiguous_required_input_lists_the_candidates_and_the_flag():
    with pytest.raises(InputError, match="/left, /right; choose with --topic imu:=TOPIC"):
        bind({"/left": IMU, "/right": IMU})
    assert bind({"/left": IMU, "/right": IMU}, imu="right")[0] == {"imu": "/right"}


def test_an_ambiguous_optional_input_is_left_out_with_a_warning():
    bound, warnings = bind({"/imu": IMU, "/a": WRENCH, "/b": WRENCH})
    assert bound == {"imu": "/imu"}
    assert "--topic heel:=TOPIC" in warnings[0]
    assert bind({"/imu": IMU, "/heel": WRENCH}, heel="", toe="") == ({"imu": "/imu"}, [])


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"gyro": "/imu"}, "no input is called"),
        ({"imu": "/no"}, "has no /no"),
        ({"heel": "/imu"}, "takes"),
    ],
)
def test_a_wrong_choice_is_refused(chosen, message):
    with pytest.raises(InputError, match=message):
        bind({"/imu": IMU}, **chosen)


def test_a_bag_without_the_type_lists_what_it_has():
    with pytest.raises(InputError, match=r"needs a sensor_msgs/msg/Imu topic.*/heel"):
        bind({"/heel": WRENCH})
