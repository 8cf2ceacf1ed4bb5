import pytest

from kinestate_core import ParameterError
from kinestate_runtime.files.param_files import read_param_file
from kinestate_runtime.files.param_sections import Reader
from kinestate_runtime.settings import StreamSettings

NODES = ("*", "**", "gait_node", "biped_node")


def section(key, values="max_gap: 0.8"):
    return f"{key}:\n  ros__parameters: {{{values}}}\n"


OTHERS = section("controller_manager", "update_rate: 100, gains: [[1], [2]], unset: ") + section(
    "/**/stereo", "reliability: high"
)


@pytest.fixture
def read(tmp_path):
    def parse(text, node="/left/gait_node", **options):
        path, warnings = tmp_path / "robot.yaml", []
        path.write_text(text)
        namespace, _, name = node.rpartition("/")
        reader = Reader("gait", StreamSettings, warnings.append)
        options = {"siblings": {*NODES, name}, **options}
        return read_param_file(path, name, namespace, reader=reader, **options), " ".join(warnings)

    return parse


def test_unknown_keys_for_everybody_are_named_and_passed_over(read):
    values, said = read(section("/**", "robot_name: rover, max_gap: 0.8, max_wat: 1") + OTHERS)
    assert values == {"max_gap": 0.8}
    assert "'max_wat' (did you mean 'max_wait'?), 'robot_name'" in said
    assert "stereo" not in said


@pytest.mark.parametrize("text", [section("/**/gait_node", "max_wat: 1"), "max_wat: 1\n"])
def test_a_misspelt_key_of_the_node_itself_is_fatal(read, text):
    with pytest.raises(ParameterError, match=r"robot\.yaml.*'max_wat'; did you mean 'max_wait'"):
        read(text)


@pytest.mark.parametrize("text", [OTHERS, section("/**/stereo", "reliability: high")])
def test_a_file_for_other_nodes_gives_the_defaults_and_says_so(read, text):
    values, said = read(text)
    assert values == {}
    assert "no section is for /left/gait_node" in said


@pytest.mark.parametrize(
    ("key", "node"),
    [
        ("gait_nod", "/left/gait_node"),
        ("/lefft/gait_node", "/left/gait_node"),
        ("/lefft/**", "/left/gait_node"),
        ("gait_node", "/left/shoe"),
        ("old_name", "/left/shoe"),
    ],
)
def test_a_section_that_seems_meant_for_the_node_is_named(read, key, node):
    values, said = read(section("/**", "max_wait: 0.2") + section(key) + OTHERS, node)
    assert values == {"max_wait": 0.2}
    assert f"{key}' does not apply to {node}" in said


def test_the_only_section_that_fits_is_used_and_named(read):
    values, said = read(section("gait_nod") + OTHERS)
    assert values == {"max_gap": 0.8}
    assert "'/gait_nod' is used for /left/gait_node" in said


@pytest.mark.parametrize(
    ("own", "other", "node"),
    [
        ("/**/left/gait_node", "/**/right/gait_node", "/left/gait_node"),
        ("left_shoe", "right_shoe", "/left_shoe"),
        ("/**/gait_node", "/**/biped_node", "/left/gait_node"),
    ],
)
def test_another_node_with_a_section_of_its_own_is_no_cause_for_warning(read, own, other, node):
    assert read(section(own) + section(other, "max_gap: 9"), node) == ({"max_gap": 0.8}, "")


def test_two_sections_that_fit_alike_are_refused(read):
    with pytest.raises(
        ParameterError, match="no section is for /gait/gait_node; it has '/a', '/b'"
    ):
        read(section("a") + section("b"), "/gait/gait_node")


def test_qos_overrides_are_kept_for_a_node(read):
    text = section("/**", "qos_overrides: {/left/state: {publisher: {depth: 3}}}")
    assert read(text) == ({}, "")
    assert read(text, with_qos=True) == ({"qos_overrides./left/state.publisher.depth": 3}, "")
