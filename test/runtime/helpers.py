"""An estimator that returns its samples, to see what the input path delivers."""

from kinestate_core import BadSampleError
from kinestate_core.stamps import to_nanoseconds
from kinestate_runtime import messages
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.runner import Runner
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs import Role, VectorInput
from kinestate_runtime.plugin import Ports, Sampler
from kinestate_runtime.settings import ImuSettings, StreamSettings

EPOCH = 1_797_757_200_123_456_789


class Echo:
    def __init__(self):
        self.events = []

    def update(self, sample):
        if sample.get("main") == -1:
            raise BadSampleError("numerical", "it diverged")
        if sample.get("main") == -2:
            raise ZeroDivisionError
        return sample

    def reset(self):
        self.events.append("reset")

    def interrupt(self):
        self.events.append("interrupt")


class EchoPorts(Ports):
    def __init__(self, settings, roles):
        super().__init__(settings)
        self.estimator = Echo()
        self.inputs = [VectorInput(name, name, "", role=role) for name, role in roles.items()]

    def sample(self, stamp, readings, tf):
        sample = {name: reading.value[0] for name, reading in readings.items()}
        if self.uses_tf:
            sample["tf"] = tf.lookup("world", "sensor", stamp).position[0]
        return sample

    def row(self, estimate):
        return ()

    def results(self):
        return {}

    def diagnostics(self):
        return {}


class Readings(Sampler):
    """Both ends of the input path: each sample is the inputs' values."""

    def __init__(self, *inputs):
        super().__init__(ImuSettings())
        self.inputs, self.samples, self.restarts = inputs, [], 0

    def sample(self, stamp, readings, tf):
        return {name: reading.value for name, reading in readings.items()}

    def take(self, stamp, sample):
        self.samples.append(sample)

    def restart(self):
        self.restarts += 1


class Path:
    """The input path from messages to `out`, a list of (seconds after EPOCH, sample)."""

    def __init__(self, settings=None, **roles):
        self.ports = EchoPorts(settings or StreamSettings(), {"main": Role.PACE} | roles)
        self.tally, self.out, self.stamps = Tally(), [], []
        sources = {port.name: f"/{port.name}" for port in self.ports.inputs}
        self.intake = Intake(
            self.ports, sources, Runner(self.ports, self._emit, self.tally), self.tally
        )
        self.streams = {stream.name: stream for stream in self.intake.streams}
        self.events = self.ports.estimator.events

    def _emit(self, stamp, sample):
        self.stamps.append(stamp)
        self.out.append((round((stamp - EPOCH) / 1e9, 6), sample))

    def send(self, t, value=0.0, port="main", arrival=None, epoch=EPOCH):
        stream = self.streams[port]
        now = to_nanoseconds(t if arrival is None else arrival)
        message = stream.port.message(epoch + to_nanoseconds(t), (value, 0.0, 0.0))
        self.intake.push(stream, message, now, EPOCH + now)
        self.intake.release(now)

    def send_all(self, times, period=0.01):
        """Send these stamps at a steady rate, then finish."""
        for index, t in enumerate(times):
            self.send(t, arrival=index * period)
        self.intake.finish()

    def times(self):
        return [t for t, _ in self.out]

    def warnings(self):
        return " | ".join({**self.tally.sentences(), **self.intake.concerns()}.values())


def ticks(start, stop, step=0.01):
    return [round(start + i * step, 6) for i in range(round((stop - start) / step))]


def sent(message):
    return messages.deserialise(messages.serialise(message), message.__msgtype__)


def odometry(stamp, child, position, quat_xyzw):
    pose = messages.new(
        "geometry_msgs/msg/PoseWithCovariance", pose=messages.pose(position, quat_xyzw)
    )
    header = messages.header(stamp, "world")
    return messages.new("nav_msgs/msg/Odometry", header=header, child_frame_id=child, pose=pose)
