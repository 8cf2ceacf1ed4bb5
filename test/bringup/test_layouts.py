from pathlib import Path

import pytest
import yaml

from kinestate_bringup import wiring
from kinestate_runtime.files.param_files import read_param_file
from kinestate_runtime.offline.replay import Options, replay
from kinestate_runtime.registry import estimator_names, load_plugin
from live.helpers import read_bag

CONFIG = Path(__file__).resolve().parents[2] / "config"
TYPES = {
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
}
NODES = {  # by layout: each node's namespace within the launch's, and its estimator
    **{name: {"": name} for name in estimator_names()},
    "walking": {"biped": "biped", "left": "gait", "right": "gait"},
    "inspection": {"spacecraft": "spacecraft", "modal": "modal"},
    "demo": {name: name for name in estimator_names()},
}


def published(layout, namespace, name, simulated, out):
    """Return the type and the frames of each topic of a node, as its layout's launch sets it up."""
    bag, params = simulated(name)
    values, siblings = {}, [f"{each}_node" for each in estimator_names()]
    for file in (CONFIG / f"{name}.yaml", CONFIG / f"{layout}.yaml", params):
        values |= read_param_file(file, f"{name}_node", f"/{layout}/{namespace}", siblings=siblings)
    values |= {"marker_rate": 0.1, **({"pose_source": "auto"} if name == "modal" else {})}
    plugin = load_plugin(name)
    replay(plugin, plugin.settings.from_mapping(values), bag, out, Options(bag=True, report=False))
    types, recorded = read_bag(out / "bag")
    found = {}
    for _, topic, message in recorded:
        relative = f"{namespace}/{topic.removeprefix(f'/{name}/')}".lstrip("/")
        frames = {part.header.frame_id for part in getattr(message, "markers", [message])}
        found.setdefault(relative, (types[topic], set()))[1].update(frames)
    return found


def test_every_layout_is_checked():
    assert {path.stem for path in CONFIG.glob("*.rviz")} == set(NODES)


@pytest.mark.parametrize("layout", NODES)
def test_a_layout_shows_topics_and_frames_that_the_nodes_publish(layout, simulated, tmp_path):
    manager = yaml.safe_load((CONFIG / f"{layout}.rviz").read_text())["Visualization Manager"]
    fixed = manager["Global Options"]["Fixed Frame"]
    placed = {child for parent, child, _ in wiring.PLACEMENTS.get(layout, ()) if parent == fixed}
    topics = {}
    for namespace, name in NODES[layout].items():
        topics |= published(layout, namespace, name, simulated, tmp_path / f"out_{namespace}")

    followed = manager["Views"]["Current"].get("Target Frame", fixed)
    assert any(followed in frames for _, frames in topics.values()) or placed

    shown = set()
    for part in (*manager["Displays"], *manager["Tools"], manager["Views"]["Current"]):
        package, _, kind = part["Class"].partition("/")
        assert package == "rviz_default_plugins"
        if "Topic" in part:
            shown.add(topic := part["Topic"]["Value"])
            msgtype, frames = topics[topic]
            assert msgtype == TYPES[kind]
            assert frames <= {fixed, *placed}, topic
    assert {topic for topic in topics if topic.endswith("markers")} <= shown


@pytest.mark.parametrize("name", estimator_names())
def test_the_launch_arguments_are_the_nodes_inputs(name, simulated):
    plugin = load_plugin(name)
    values = read_param_file(simulated(name)[1], f"{name}_node", f"/{name}")
    inputs = plugin.ports(plugin.settings.from_mapping(values)).inputs
    arguments = wiring.TOPICS[name].items()
    declared = {argument.removesuffix("_topic"): topic for argument, (topic, _) in arguments}
    assert declared == {port.name: port.topic for port in inputs}
