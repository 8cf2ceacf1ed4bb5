import time

from kinestate_core.types import GRAVITY
from kinestate_runtime import messages
from kinestate_runtime.files.bags import open_bag

IMU = "sensor_msgs/msg/Imu"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
GAIT_STATE = "kinestate_msgs/msg/GaitState"
EPOCH = 1_797_757_200_123_456_789


def read_bag(path):
    """Return a bag's types by topic, and its (stamp, topic, message) in order."""
    with open_bag(path) as bag:
        return bag.topics, [(at, topic, message) for topic, at, message in bag.messages(bag.topics)]


def resting_imu(index, accel=(0.0, 0.0, GRAVITY)):
    return messages.imu(EPOCH + index * 10_000_000, "imu", (0.0, 0.0, 0.0), accel)


def statuses(diagnostics, node="/gait/gait_node"):
    return [status for array in diagnostics for status in array.status if status.name == node]


def says(diagnostics, *words):
    return any(all(word in s.message for word in words) for s in statuses(diagnostics))


def value(diagnostics, key):
    pairs = [pair for status in statuses(diagnostics)[-1:] for pair in status.values]
    return next((pair.value for pair in pairs if pair.key == key), None)


def call(rig, service, kind, **fields):
    from kinestate_runtime.live.ros import ros_type

    client = rig.node.create_client(ros_type(kind), service)
    assert client.wait_for_service(60)
    for _ in range(6):  # an answer is lost if the node has not yet discovered this client
        future = client.call_async(ros_type(kind).Request(**fields))
        if rig.spin_until(future.done, 10):
            return future.result()
    raise TimeoutError(service)


def stream_until(rig, topic, counter, condition, timeout=60):
    """Send a resting IMU at about 100 Hz until a condition holds."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline
        rig.publish(topic, resting_imu(next(counter)))
        rig.spin_until(lambda: False, 0.005)
