import pytest

from kinestate_runtime import messages
from kinestate_runtime.arguments import read_settings
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.offline.replay import Options, replay
from kinestate_runtime.offline.simulate import table_messages, write_bag
from kinestate_runtime.registry import estimator_names, load_plugin
from live.helpers import EPOCH, read_bag

pytestmark = pytest.mark.ros


def assert_node_matches_replay(rig, tmp_path, name, bag, files, method, env={}):  # noqa: B006
    from kinestate_runtime.live.rig import LOSSLESS, Feed

    flags = [word for file in files for word in ("--params-file", str(file))]
    node = rig.start(name, *flags, "-p", f"method:={method}", *LOSSLESS, env=env)
    plugin = load_plugin(name)
    settings = read_settings(plugin, files, [f"method:={method}"])
    replay(plugin, settings, bag, tmp_path / "out", Options(bag=True, report=False))
    types, written = read_bag(tmp_path / "out" / "bag")
    ports = plugin.ports(settings)
    steady = [f"/{name}/{output.topic}" for output in ports.outputs if not output.throttled]
    heard = {topic: rig.collect(topic, types[topic]) for topic in steady if topic in types}
    expected = {topic: [m for _, on, m in written if on == topic] for topic in heard}

    topics, recorded = read_bag(bag)
    rig.advertise(topics)
    rig.connect()
    window = min(port.depth for port in ports.inputs) // 2
    rig.play([Feed(recorded, [heard[f"/{name}/state"]], window)])
    rig.spin_until(lambda: all(len(heard[topic]) >= len(expected[topic]) for topic in heard), 20)

    assert len(expected[f"/{name}/state"]) > 100
    for topic, received in heard.items():
        assert len(received) == len(expected[topic]), topic
        for live, offline in zip(received, expected[topic], strict=True):
            same = messages.serialise(live) == messages.serialise(offline)
            assert same, f"{topic}\n{live}\n{offline}\n{node.output()}"
    assert node.stop() == 0
    assert "Traceback" not in node.output()


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("name", estimator_names())
def test_a_node_gives_the_numbers_of_a_replay(rig, tmp_path, simulated, name, method):
    bag, params = simulated(name)
    assert_node_matches_replay(rig, tmp_path, name, bag, [params], method)


def test_so_does_the_public_executor(rig, tmp_path, simulated):
    bag, params = simulated("gait")
    env = {"KINESTATE_PUBLIC_EXECUTOR": "1"}
    assert_node_matches_replay(rig, tmp_path, "gait", bag, [params], "robust", env)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_so_does_a_measured_walk(rig, tmp_path, reference_data, method):
    plugin, table = load_plugin("gait"), read_table(reference_data / "gait/moticon_normal_left.csv")
    sent = list(table_messages(plugin.ports(plugin.settings()).inputs, table, "gait"))
    for stamp, _, message in sent:
        message.header.stamp = messages.time(EPOCH + stamp)
    write_bag(tmp_path / "walk", [(EPOCH + stamp, *rest) for stamp, *rest in sent])
    assert_node_matches_replay(rig, tmp_path, "gait", tmp_path / "walk", [], method)
