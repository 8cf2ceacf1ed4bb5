import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from kinestate_core import ParameterError
from kinestate_runtime.files.param_files import format_param_file, parse_override, read_param_file

CLEAN = "# Réglages\n/**:\n  ros__parameters:\n    mass: 60\n    cell_x: [0.1, -1e-1]\n"
VALUES = {"mass": 60, "cell_x": [0.1, -0.1]}


def section(key, values="{mass: 60, cell_x: [0.1, -0.1]}"):
    return f"{key}:\n  ros__parameters: {values}\n"


@pytest.fixture
def read(tmp_path):
    def parse(content, **options):
        path = tmp_path / "params.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_param_file(path, "biped_node", "/robot/biped", **options)

    return parse


OTHER = section("/camera", "{mass: 1}")
SAME = {
    **{code: CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "no-break spaces": CLEAN.replace(": ", ":\xa0").replace("  ", "\xa0 "),
    "document marks": f"---\n{CLEAN}---\n",
    "node name": OTHER + section("biped_node"),
    "full name": OTHER + section("/robot/biped/biped_node"),
    "nested": OTHER + "robot:\n  /biped:\n    biped_node: {ros__parameters: %s}" % VALUES,  # noqa: UP031
    "wildcards": OTHER + section("/*/*/biped_node"),
    "deep wildcard": OTHER + section("/**/biped_node"),
    "lone stranger": section("/**", "{use_sim_time: true}") + section("my_node"),
    "general then specific": section("/**", "{mass: 1}") + section("biped_node"),
    "later wins": section("biped_node", "{mass: 1}") + section("/**"),
    "others ignored": section("/**") + OTHER + section("/*/biped_node", "{mass: 2}"),
    "flat": "mass: 60\ncell_x:\n- 0.1\n- -0.1\n",
    "no node": "ros__parameters: {mass: 60, cell_x: [0.1, -0.1]}",
    "merge": section("/camera", "&a {mass: 1, cell_x: [.1, -.1]}")
    + section("/**", "{<<: *a, mass: 60}"),
    "of ros": CLEAN + "    use_sim_time: true\n    qos_overrides: {/tf: {publisher: {depth: 1}}}\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize("text", ["", " \n\n"])
def test_an_empty_file_does_not_pass_for_the_defaults(read, text):
    with pytest.raises(ParameterError, match="the file is empty"):
        read(text)


def test_comments_alone_nested_names_and_the_clock(read):
    assert read("# nothing\n") == read("/**:\n  ros__parameters:\n") == {}
    assert read("left: {mass: 1}") == {"left.mass": 1}
    assert read(SAME["lone stranger"], with_sim_time=True) == {**VALUES, "use_sim_time": True}


SCALARS = {
    "1e-3": 0.001,
    "1": 1,
    "+3": 3,
    "1.": 1.0,
    ".5": 0.5,
    "010": 8,
    "08": 8.0,
    "0x1F": 31,
    "y": True,
    "Off": False,
    "TRUE": True,
    "'y'": "y",
    '"12"': "12",
    "1_000": "1_000",
    "-.inf": -math.inf,
    "~": "~",
    "12:30": "12:30",
    "2024-01-02": "2024-01-02",
    "1,5": "1,5",
    "[1, 2e0]": [1, 2.0],
    "[fl, 'n']": ["fl", "n"],
    "[]": [],
    "../a b.npz": "../a b.npz",
}


@pytest.mark.parametrize(("text", "value"), SCALARS.items())
def test_values_are_read_as_ros_reads_them(read, text, value):
    assert repr(read(f"y: {text}")) == repr({"y": value})
    assert repr(parse_override(f"y:={text}")) == repr(("y", value))


@pytest.mark.parametrize("text", ["", r"C:\models\a.npz", "run #2: a.npz", "*.npz", "{a}", "a:=b"])
def test_an_override_that_is_no_number_or_list_stays_text(text):
    assert parse_override(f"model:={text}") == ("model", text)


@pytest.mark.parametrize("text", ["mass=1", ":=1", "a:=[1, 2", "a:=[[1]]", "a:='b", "a:='b': 1"])
def test_a_malformed_override_is_refused(text):
    with pytest.raises(ParameterError, match=r"NAME:=VALUE|flat list"):
        parse_override(text)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
CHAIN = "a0: &a0 {x: 1}\n" + "".join(f"a{i + 1}: &a{i + 1} {{x: *a{i}}}\n" for i in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OTHER + section("gait"), "no section is for /robot/biped/biped_node.*'/camera', '/gait'"),
        (CLEAN + "    mass: 61\n", "line 6: 'mass' is given twice"),
        ("a.b: 1\na: {b: 2}", "'a.b' is given twice"),
        (CLEAN + "  height: 1\n", "'height' is outside 'ros__parameters'"),
        (CLEAN.replace("ros__", "ros_"), "must be spelled 'ros__parameters'"),
        (CLEAN.replace("    ", "\t"), "line 4.*not tabs"),
        (CLEAN.replace("60", ""), "'mass' has no value"),
        (CLEAN.replace("]", ""), "line \\d: not YAML"),
        (CLEAN + "---\n" + CLEAN, "a second document"),
        ("inertia: [[1, 0], [0, 1]]", "flat list"),
        ('model: "C:\\Users\\a.npz"', "single quotes"),
        ("model: modèle.npz".encode("cp1252"), "line 1.*unknown code page"),
        ("a: !!binary AAAA", "the tag"),
        ("a: 1\nb: \x07", "line 2: a control character"),
        ("- 1\n- 2\n", "not a parameter file"),
        ("a: &a [*a]", "no finished anchor"),
        ("a: " + "[" * 100, "nested deeper than the limit"),
        (CHAIN, "nested deeper than the limit"),
        (BOMB, "limit of 100,000 values"),
        ("# x\n" * 300_000, "limit of 1 MiB"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_is_wrong_is_named(read, content, message):
    with pytest.raises(ParameterError, match=rf"params\.yaml.*{message}"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ParameterError, match="no such file"):
        read_param_file(tmp_path / "none.yaml", "node", "/")


WRITTEN = {
    "small": 1e-5,
    "large": 1e22,
    "whole": np.float32(2),
    "count": np.int64(3),
    "on": np.True_,
    "axis": "y",
    "digits": "007",
    "empty": "",
    "odd": 'é "a": #\\\n',
    "path": Path("a b/c.npz"),
    "mixed": (1, 0.5),
    "long": np.arange(60) / 7,
    "names": ("n",),
}
READ = {
    **WRITTEN,
    "whole": 2.0,
    "count": 3,
    "on": True,
    "path": "a b/c.npz",
    "mixed": [1.0, 0.5],
    "long": (np.arange(60) / 7).tolist(),
    "names": ["n"],
}


def test_what_is_written_reads_back(read):
    text = format_param_file({**WRITTEN, "none": ()}, {"small": "word " * 50}, "A title\nof two")
    assert repr(read(text)) == repr(READ)
    assert yaml.safe_load(text)["/**"]["ros__parameters"]["small"] == 1e-5
    assert text.startswith("# A title\n# of two\n/**:\n")
    assert "    # none: []\n" in text
    assert max(map(len, text.splitlines())) <= 100
    assert read(format_param_file({"none": ()})) == {}


@pytest.mark.ros
def test_rcl_reads_what_is_written_alike(tmp_path):
    rclpy = pytest.importorskip("rclpy")
    arguments = ["--ros-args"]
    for name, values in (("some", {**WRITTEN, "none": ()}), ("none", {"none": ()})):
        (tmp_path / name).write_text(format_param_file(values), encoding="utf-8")
        arguments += ["--params-file", str(tmp_path / name)]
    context = rclpy.Context()
    rclpy.init(args=arguments, context=context, domain_id=87)
    try:
        node = rclpy.create_node(
            "reader", context=context, automatically_declare_parameters_from_overrides=True
        )
        values = {name: node.get_parameter(name).value for name in READ}
        node.destroy_node()
    finally:
        context.shutdown()
    assert repr(values) == repr(READ)


TEXT = st.text(max_size=8).filter(lambda text: "\N{REPLACEMENT CHARACTER}" not in text)
ITEMS = [st.booleans(), st.integers(-(2**62), 2**62), st.floats(), TEXT]


@given(
    st.dictionaries(
        st.sampled_from("abcn"), st.one_of(*ITEMS, *(st.lists(i, min_size=1) for i in ITEMS))
    ),
    st.text(),
)
@settings(max_examples=100)
def test_any_values_read_back(read, values, comment):
    assert repr(read(format_param_file(values, {"a": comment}, comment))) == repr(values)


PIECES = [*"\n\n:-[]{},'\"#&*!?|>\t\\", ": ", "  ", "a", "1", "/**", "ros__parameters", "<<", "---"]
FRAGMENTS = st.lists(st.sampled_from(PIECES), max_size=20).map("".join)


@given(
    st.binary(max_size=40)
    | FRAGMENTS
    | st.builds(lambda at, added: CLEAN[:at] + added + CLEAN[at:], st.integers(0, 80), FRAGMENTS)
)
@settings(max_examples=400)
def test_any_file_gives_parameters_or_our_own_error(read, content):
    for parse in (read, lambda text: dict([parse_override(f"a:={text}")])):
        try:
            result = all(isinstance(name, str) for name in parse(content))
        except ParameterError as error:
            result = "\n" not in str(error)
        assert result
