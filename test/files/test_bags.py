import contextlib
import shutil
import sqlite3
import struct
import tracemalloc

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kinestate_core import InputError
from kinestate_core.errors import OutputError
from kinestate_runtime import messages
from kinestate_runtime.files.bags import BagWriter, is_bag, open_bag

IMU, WRENCH = "sensor_msgs/msg/Imu", "geometry_msgs/msg/WrenchStamped"
TOPICS = {"/imu": IMU, "/heel": WRENCH}
START, COUNT = 1700000000_123456789, 1200
STORE = messages.typestore()
KINDS = ["sqlite3", "sqlite3-file", "sqlite3-message", "mcap", "mcap-storage", "mcap-file"]
KINDS += ["ros1", "ros1-bz2", "ros1-lz4"]


def message(index):
    if index % 2:
        return "/heel", messages.wrench_stamped(index, "foot", (0, 0, index))
    frame = str(index) * 2000 if index % 100 == 0 else "foot"  # some span pages
    return "/imu", messages.imu(index, frame, (index, 0, 0))


def expected(indices=range(COUNT)):
    return [("/heel" if index % 2 else "/imu", START + index, index) for index in indices]


def record(path, kind, indices=range(COUNT)):
    """Write a bag with rosbags, in small chunks, and return the path to open."""
    storage, _, compression = kind.upper().partition("-")
    if storage == "ROS1":
        path, store = path.with_suffix(".bag"), get_typestore(Stores.ROS1_NOETIC)
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 30_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        store = STORE
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {t: writer.add_connection(t, TOPICS[t], typestore=store) for t in TOPICS}
        for index in indices:
            topic, content = message(index)
            data = messages.serialise(content)
            if storage == "ROS1":
                data = STORE.cdr_to_ros1(data, TOPICS[topic])
            writer.write(connections[topic], START + index, data)
    return path


def read(path, topics=TOPICS):
    with open_bag(path) as bag:
        found = [(t, time, messages.stamp_of(m)) for t, time, m in bag.messages(topics)]
        return found, bag


def data_file(path):
    return path if path.is_file() else next(path.glob(f"{path.name}.*"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    return {kind: record(tmp_path_factory.mktemp(kind) / "walk", kind) for kind in KINDS}


@pytest.fixture
def copy(bags, tmp_path):
    def make(kind):
        shutil.copytree(bags[kind].parent, tmp_path, dirs_exist_ok=True)
        return tmp_path / bags[kind].name

    return make


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_read_as_a_folder_or_a_file(bags, kind):
    for path in {bags[kind], data_file(bags[kind])}:
        assert is_bag(path)
        found, bag = read(path)
        assert found == expected()
        assert (bag.topics, bag.warnings, bag.dropped, bag.fraction()) == (TOPICS, [], {}, 1.0)
    assert read(bags[kind], ["/heel", "/absent"])[0] == expected(range(1, COUNT, 2))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_a_bag_written_topic_by_topic_comes_in_time_order(tmp_path, kind):
    path = record(tmp_path / "walk", kind, [*range(1, COUNT, 2), *range(0, COUNT, 2)])
    assert read(path)[0] == expected()


def test_a_split_bag_is_read_across_its_files_and_a_lost_one_is_named(tmp_path):
    folder, names = tmp_path / "split", [f"split_{part}.db3" for part in range(12)]
    folder.mkdir()
    for part, name in enumerate(names):
        path = record(tmp_path / f"part{part}", "sqlite3", range(part * 10, part * 10 + 10))
        data_file(path).rename(folder / name)
    metadata = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    found, bag = read(folder / "metadata.yaml")
    assert (found, bag.warnings) == (expected(range(120)), [])
    (folder / names[-1]).unlink()
    (folder / names[-2]).write_bytes(b"")
    found, bag = read(folder)
    assert found == expected(range(100))
    assert "split_11.db3 is missing" in bag.warnings[0]
    assert "split_10.db3 is empty" in bag.warnings[1]


@pytest.mark.parametrize("kind", KINDS[:6])
@pytest.mark.parametrize("metadata", [None, "rosbag2_bagfile_information: ["])
def test_a_bag_without_its_metadata_is_read_and_says_so(copy, kind, metadata):
    path = copy(kind)
    (path / "metadata.yaml").unlink()
    if metadata:
        (path / "metadata.yaml").write_text(metadata)
    found, bag = read(path)
    assert found == expected()
    assert "metadata.yaml is missing or unreadable" in bag.warnings[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("zeros", [False, True])
def test_a_bag_cut_short_gives_its_start_says_so_and_is_not_modified(copy, tmp_path, kind, zeros):
    path = copy(kind)
    data = data_file(path).read_bytes()
    kept = len(data) * 4 // 5
    data_file(path).write_bytes(data[:kept] + bytes(zeros * (len(data) - kept)))
    before = contents(tmp_path)
    found, bag = read(path)
    assert len(found) > COUNT * 0.4
    assert found == expected(range(len(found)))
    assert any("cut short" in text or "damaged" in text for text in bag.warnings)
    assert contents(tmp_path) == before


def test_a_ros1_bag_that_was_never_closed_is_read_to_its_last_message(tmp_path):
    path = record(tmp_path / "walk", "ros1", range(1, 40))
    data = bytearray(path.read_bytes())
    at = data.index(b"index_pos=") + 10
    data[at : at + 8] = bytes(8)
    chunk = data.index(b"op=\x05") - 8
    size_at = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = size_at + 4 + struct.unpack_from("<I", data, size_at)[0]
    data[size_at : size_at + 4] = bytes(4)
    path = path.with_suffix(".bag.active")
    path.write_bytes(data[:end])
    found, bag = read(path)
    assert found == expected(range(1, 40))
    assert "not closed" in bag.warnings[0]


def test_messages_still_in_the_write_ahead_log_are_read(copy, tmp_path):
    path, left = copy("sqlite3"), tmp_path / "left"
    with contextlib.closing(sqlite3.connect(data_file(path))) as database:
        database.execute("PRAGMA journal_mode=WAL")
        row = (START + COUNT, messages.serialise(message(COUNT)[1]))
        database.execute("INSERT INTO messages VALUES (NULL, 1, ?, ?)", row)
        database.commit()
        shutil.copytree(path, left)
    before = contents(left)
    assert read(left)[0] == expected(range(COUNT + 1))
    assert contents(left) == before


def test_a_damaged_page_costs_only_its_own_messages(copy):
    path = copy("sqlite3")
    data = bytearray(data_file(path).read_bytes())
    page = data.index(messages.serialise(message(651)[1])) // 4096 * 4096
    data[page : page + 4096] = bytes(4096)
    data_file(path).write_bytes(data)
    found, bag = read(path)
    assert COUNT - 30 < len(found) < COUNT
    assert found == sorted(set(found) & set(expected()), key=lambda item: item[1])
    assert "damaged" in bag.warnings[0]


def mcap_record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def mcap_texts(*texts):
    return b"".join(struct.pack("<I", len(text)) + text.encode() for text in texts)


def test_an_mcap_file_without_chunks_or_summary_is_read(tmp_path):
    parts = [b"\x89MCAP0\r\n", mcap_record(1, mcap_texts("ros2", ""))]
    parts.append(mcap_record(3, b"\1\0" + mcap_texts(WRENCH, "ros2msg", "")))
    parts.append(mcap_record(4, b"\0\0\1\0" + mcap_texts("/heel", "cdr", "")))
    for index in (3, 1, 5):
        head = struct.pack("<HIQQ", 0, 0, START + index, 0)
        parts.append(mcap_record(5, head + messages.serialise(message(index)[1])))
    parts += [mcap_record(15, bytes(4)), mcap_record(2, bytes(20)), parts[0]]
    (tmp_path / "plain").write_bytes(b"".join(parts))
    assert is_bag(tmp_path / "plain")
    found, bag = read(tmp_path / "plain")
    assert (found, bag.warnings) == (expected([1, 3, 5]), [])


def test_undecodable_messages_are_counted_and_foreign_types_are_read(tmp_path):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("float64 load", "other_msgs/msg/Cell"))
    good = messages.serialise(message(2)[1])
    big_endian = bytes(STORE.serialize_cdr(message(2)[1], IMU, little_endian=False))
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        imu = writer.add_connection("/imu", IMU, typestore=STORE)
        for data in (good, b"", good[:-1], good + bytes(9), good + bytes(3), big_endian):
            writer.write(imu, START + 2, data)
        cell = writer.add_connection("/cell", "other_msgs/msg/Cell", typestore=store)
        writer.write(cell, 0, b"\0\1\0\0" + struct.pack("<d", 2.5))
        other = writer.add_connection("/json", IMU, typestore=STORE, serialization_format="json")
        writer.write(other, 0, b"{}")
    found, bag = read(tmp_path / "bag", ["/imu"])
    assert (found, bag.dropped) == (expected([2] * 3), {"undecodable": 3})
    with open_bag(tmp_path / "bag") as bag:
        assert [content.load for _, _, content in bag.messages(["/cell"])] == [2.5]
        with pytest.raises(InputError, match=r"'/json'.*cannot be decoded"):
            next(bag.messages(["/json"]))


def test_what_is_no_bag_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("t,gx\n")
    (tmp_path / "text.bag").write_text("hello")
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "start.db3").write_bytes(b"SQLite format 3\0")
    (tmp_path / "folder").mkdir()
    assert not any(is_bag(tmp_path / name) for name in ("a.csv", "folder", "absent"))
    for name, text in {
        "text.bag": "not a bag",
        "empty.mcap": "empty",
        "start.db3": "no topic can be read.*cut short",
        "folder": "no .db3 or .mcap",
        "absent": "no such file",
    }.items():
        with pytest.raises(InputError, match=f"{name}: .*{text}"):
            open_bag(tmp_path / name)


def test_memory_does_not_grow_with_a_ros1_bag(tmp_path):
    def peak(count):
        path = record(tmp_path / str(count), "ros1", range(1, count, 2))
        tracemalloc.start()
        with open_bag(path) as bag:
            assert sum(1 for _ in bag.messages(TOPICS)) == count // 2
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(12_000) < 1.5 * peak(2000)


@pytest.fixture(scope="module")
def small_files(tmp_path_factory):
    kinds = ("sqlite3", "mcap", "mcap-storage", "mcap-file", "ros1", "ros1-lz4")
    paths = (record(tmp_path_factory.mktemp(k) / "walk", k, range(1, 30)) for k in kinds)
    return [data_file(path).read_bytes() for path in paths]


@settings(max_examples=150)
@given(st.integers(0, 5), st.randoms(use_true_random=True), st.booleans())
def test_a_damaged_bag_gives_messages_or_our_own_error(small_files, tmp_path, kind, rng, cut):
    data = bytearray(small_files[kind])
    filled = [index for index, byte in enumerate(data) if byte not in (0, 32)]
    for index in rng.sample(filled, rng.choice([1, 5, 40])):
        data[index] = rng.choice([0, 255, rng.randrange(256)])
    (tmp_path / "any").write_bytes(data[: rng.randrange(len(data))] if cut else data)
    try:
        with open_bag(tmp_path / "any") as bag:
            sound = all(isinstance(time, int) for _, time, _ in bag.messages(bag.topics))
            assert 0 <= bag.fraction() <= 1
    except InputError as error:
        sound = "\n" not in str(error)
    assert sound


@pytest.mark.parametrize(
    ("name", "topic", "count"),
    [("imu_ros1.bag", "/imu/data", 3061), ("lidar_ros1.bag", "/luminar_pointcloud", 5)],
)
def test_the_reference_bags_read_as_with_rosbags(reference_data, name, topic, count):
    path = reference_data / "bags" / name
    with AnyReader([path]) as reader:
        chosen = [own for own in reader.connections if own.topic == topic]
        theirs = [
            (topic, time, messages.stamp_of(reader.deserialize(data, own.msgtype)))
            for own, time, data in reader.messages(chosen)
        ]
    found, bag = read(path, [topic])
    assert (found, len(found), bag.warnings) == (theirs, count, [])


@pytest.mark.parametrize("name", ["out", "run #1?%41"])
def test_what_is_written_is_version_8_with_the_qos_that_humble_and_jazzy_parse(tmp_path, name):
    path = tmp_path / name / "bag"
    path.parent.mkdir()
    with BagWriter(path) as writer:
        writer.write("/tf_static", 0, messages.tf_message(0, "a", "b", (0, 0, 0), (0, 0, 0, 1)))
        for index in range(4):
            writer.write(message(index)[0], START + index, message(index)[1])
    assert read(path)[0] == expected(range(4))
    assert list(tmp_path.iterdir()) == [path.parent]
    metadata = yaml.safe_load((path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "sqlite3")
    for entry in metadata["topics_with_message_count"]:
        topic = entry["topic_metadata"]
        unset = {"sec": 0, "nsec": 0}
        assert yaml.safe_load(topic["offered_qos_profiles"]) == [
            {"history": 1, "depth": 100, "reliability": 1, "liveliness": 1}
            | {"durability": 1 if topic["name"] == "/tf_static" else 2}
            | dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), unset)
            | {"avoid_ros_namespace_conventions": False}
        ]
    with pytest.raises(OutputError, match="exists"):
        BagWriter(path)
