import itertools

import pytest
from mcap.reader import make_reader
from mcap.writer import IndexType, Writer
from mcap_ros2.decoder import DecoderFactory

from kinestate_core.errors import OutputError
from kinestate_runtime import messages
from kinestate_runtime.files.bags import BagWriter, open_bag
from kinestate_runtime.files.tables import read_table
from results.commands import resting

WRENCH = "geometry_msgs/msg/WrenchStamped"


def test_another_library_decodes_our_mcap_from_its_own_schemas(kinestate, tmp_path):
    resting(tmp_path / "in.csv")
    flags = ["--no-report", "--bag", "--bag-format", "mcap", "-p", "mounting_rpy:=[0,0.2,0]"]
    assert kinestate("replay", "gait", "in.csv", "--out", "out", *flags)[0] == 0
    with (tmp_path / "out/bag/bag.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        read = [(channel.topic, m) for _, channel, _, m in reader.iter_decoded_messages()]
    pitches = [message.pitch for topic, message in read if topic == "/gait/state"]
    assert pitches == pytest.approx(read_table(tmp_path / "out/estimates.csv")["pitch"])
    assert abs(pitches[-1]) == pytest.approx(0.2)
    assert any(topic == "/gait/markers" and message.markers for topic, message in read)
    with open_bag(tmp_path / "out/bag") as bag:
        assert (len(list(bag.messages(bag.topics))), bag.warnings) == (len(read), [])


@pytest.mark.parametrize(
    ("schemas", "channels", "statistics", "index"),
    list(itertools.product(*[[True, False]] * 3, [IndexType.ALL, IndexType.NONE])),
)
def test_a_schema_or_channel_need_be_stated_only_once(
    tmp_path, schemas, channels, statistics, index
):
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = Writer(
            file,
            chunk_size=300,
            index_types=index,
            repeat_schemas=schemas,
            repeat_channels=channels,
            use_statistics=statistics,
        )
        writer.start("ros2")
        schema = writer.register_schema(WRENCH, "ros2msg", b"")
        for start, topic in ((0, "/heel"), (10, "/toe")):
            channel = writer.register_channel(topic, "cdr", schema)
            for n in range(start, start + 10):
                data = messages.serialise(messages.wrench_stamped(n, "", (0, 0, n)))
                writer.add_message(channel, n, data, n)
        writer.finish()
    with open_bag(tmp_path / "a.mcap") as bag:
        found = [(topic, each.wrench.force.z) for topic, _, each in bag.messages(bag.topics)]
        assert not bag.warnings
    assert found == [("/heel" if n < 10 else "/toe", n) for n in range(20)]


def test_mcap_refuses_a_time_before_zero(tmp_path):
    with pytest.raises(OutputError, match="before zero"), BagWriter(tmp_path / "b", "mcap") as bag:
        bag.write("/heel", -1, messages.wrench_stamped(-1, "", (0, 0, 0)))
