import pytest

from kinestate_runtime import messages
from kinestate_runtime.registry import load_plugin

pytestmark = pytest.mark.ros


def tf(stamp, child="shoe"):
    return messages.tf_message(stamp, "world", child, (0, 0, 0), (0, 0, 0, 1))


@pytest.mark.parametrize(
    ("foreign", "shared"), [(tf(3), True), (tf(77), True), (tf(3, "wheel"), False)]
)
def test_a_frame_that_is_heard_more_often_than_sent_is_named(foreign, shared):
    from kinestate_runtime.live.frame_watch import FrameWatch

    watch = FrameWatch(load_plugin("gait").settings(foot_frame="shoe"))
    for stamp in range(5):
        watch.sent(tf(stamp))
    for stamp in (0, 2, 3):  # one is lost, and one is late
        watch.heard(tf(stamp))
    assert watch.concerns() == {}
    watch.heard(foreign)
    assert ("'shoe' too; give this one its own foot_frame" in str(watch.concerns())) == shared
