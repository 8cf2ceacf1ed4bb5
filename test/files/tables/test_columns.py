"""Which column is read as which, and what is said about it."""

import re
import shlex

import numpy as np
import pytest

from files.tables.made_up import IMU, T, motion, table
from kinestate_core import InputError
from kinestate_runtime.files.param_files import parse_override

PLAIN = "t,g<>,a<>", "{s},{rad},{si}"
TRUE = motion(T)


def with_more(header, row):
    return table(f"{PLAIN[0]},{header}", f"{PLAIN[1]},{row}")


def advised(text):
    """Return the parameter that a message says to add, as a shell and the command read it."""
    return dict([parse_override(shlex.split(re.search(r"add -p ('.*?\]')", text)[1])[0])])


def test_a_plain_table_gets_no_word_and_a_recognised_one_says_what_was_matched(take):
    assert take(with_more("mag_<>,temperature,roll,pitch,yaw", "{other},20,{other}")).said == ""
    said = take(table("t,Gyr_<>,a<>", PLAIN[1])).said
    assert said == "log.csv: read 'Gyr_x' as gx, 'Gyr_y' as gy, 'Gyr_z' as gz"


def test_our_own_names_win(take):
    found = take(table("t,gyro_<>,accel_<>,g<>,a<>", "{s},{off},{off_si},{rad},{si}"))
    np.testing.assert_allclose(found[IMU], TRUE[:, :6], atol=1e-8)
    assert found.said == ""


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("left_{}", "right_{}"),
        ("imu1/{}", "imu2/{}"),
        ("{}", "shank {}"),
        ("left_{}", "right_raw_{}"),
    ],
)
def test_two_sensors_are_refused_with_the_map_that_settles_it(take, first, second):
    names = [own.format(name) for own in (first, second) for name in ("gyro_<>", "acc_<> (g)")]
    text = table(",".join(["t", *names]), "{s},{rad},{g},{off},{free_g}")
    with pytest.raises(InputError, match="two sensors") as refusal:
        take(text)
    found = take(text, **advised(str(refusal.value)))
    np.testing.assert_allclose(found[IMU], TRUE[:, :6], atol=1e-7)


def test_the_other_columns_follow_the_sensor_that_was_chosen(take):
    header = "t,l_gyr_<>,r_gyr_<>,l_acc_<>,r_acc_<>,left_heel_force,right_heel_force"
    text = table(header, "{s},{off},{rad},{off_si},{si},1,2")
    found = take(text, column_map=["gx=r_gyr_x"])
    np.testing.assert_allclose(found[IMU], TRUE[:, :6], atol=1e-7)
    assert found.columns["heel"][0] == 2


def test_two_walks_in_a_folder_are_two_sensors(take, save, tmp_path):
    save(table(*PLAIN), "walks/a.csv")
    save(table(PLAIN[0], "{s},{off},{off_si}"), "walks/b.csv")
    with pytest.raises(InputError, match=r"'a.csv:gx' and 'b.csv:gx'") as refusal:
        take(tmp_path / "walks")
    found = take(tmp_path / "walks", **advised(str(refusal.value)))
    np.testing.assert_allclose(found[IMU], TRUE[:, :6], atol=1e-7)
    with pytest.raises(InputError, match=r"'gx' could be 'a.csv:gx', 'b.csv:gx'"):
        take(tmp_path / "walks", column_map=["gx=gx"])


def test_a_simulated_truth_beside_the_recording_is_no_second_sensor(take, save, tmp_path):
    save(table("t,w<>", "{s},{rad}"), "run/spin.csv")
    save(table("t,w<>,q<xyzw>", "{s},{off},{xyzw}"), "run/spin_truth.csv")
    found = take(tmp_path / "run", "spacecraft")
    np.testing.assert_allclose(found["wx wy wz"], TRUE[:, :3], atol=1e-7)
    assert "attitude" not in found.inputs


@pytest.mark.parametrize(
    "name", ["heel_force", "Heel (N)", "HEELLOAD", "left_heel", "/heel/wrench/force/z", "f_heel"]
)
def test_a_load_is_used(take, name):
    assert take(with_more(name, "7")).columns["heel"][0] == 7


@pytest.mark.parametrize(
    "name", ["heel_pressure", "heel_strike", "heel_z", "heel_force [kg]", "force_1", "fsr_heel"]
)
def test_what_may_be_a_load_is_named(take, name):
    found = take(with_more(name, "7"))
    assert "heel" not in found.inputs
    assert f"{name!r} not used" in found.said


def test_two_loads_for_one_optional_input_are_named_with_a_map_that_works(take):
    text = with_more("left_heel_force,right_heel_force", "1,2")
    found = take(text)
    assert "'left_heel_force', 'right_heel_force' not used" in found.said
    assert take(text, **advised(found.said)).columns["heel"][0] == 1


def test_sides_cells_and_wrenches_are_told_apart(take):
    cells = [f"{side}_{cell}" for side in ("right", "left") for cell in ("fl", "fr", "rl", "rr")]
    header = ",".join([*cells, "Left Foot Force <XYZ> [kN]", "left_foot_m<>", "CoM_pos_<> [mm]"])
    found = take(with_more(header, "1,2,3,4,5,6,7,8,0.1,0.2,0.3,4,5,6,10,20,30"), "biped")
    assert found["r_fl r_fr r_rl r_rr l_fl l_fr l_rl l_rr"][0].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert found["l_fx l_fy l_fz l_tx l_ty l_tz"][0].tolist() == [100, 200, 300, 4, 5, 6]
    assert found["com_x com_y com_z"][0].tolist() == [0.01, 0.02, 0.03]
    assert "r_wrench" not in found.inputs


def test_wheels_are_found_by_their_names_and_are_no_gyro(take):
    header = "t,body_rate_<>,wheel_speed_<123> (rpm),rw_momentum_<> [mNms],wheel_torque_<>"
    text = table(header, "{s},{rad},60,120,180,1,2,3,{other}")
    axes = [1.0, 0, 0, 0, 1, 0, 0, 0, 1]
    wheels = {"wheel_names": ["rw1", "rw2", "rw3"], "wheel_axes": axes, "wheel_inertias": [0.1] * 3}
    found = take(text, "spacecraft", **wheels)
    np.testing.assert_allclose(found["wx wy wz"], TRUE[:, :3], atol=1e-8)
    np.testing.assert_allclose(found["rw1 rw2 rw3"][0], np.array([2, 4, 6]) * np.pi)
    np.testing.assert_allclose(found["hx hy hz"][0], [1e-3, 2e-3, 3e-3])
    assert "torque" not in found.inputs
    assert "'wheel_torque_x'" in found.said


@pytest.mark.parametrize(
    ("header", "row"),
    [("q<0123>", "{wxyz}"), ("quat_real,quat_<ijk>", "{wxyz}"), ("rotation.<xyzw>", "{xyzw}")],
)
def test_a_quaternion_is_put_in_order(take, header, row):
    found = take(table(f"t,w<>,{header}", "{s},{rad}," + row), "spacecraft")
    np.testing.assert_allclose(found["qx qy qz qw"], TRUE[:, 6:], atol=1e-8)


@pytest.mark.parametrize(
    ("header", "row", "named"),
    [
        ("q<1234>", "{xyzw}", "'q4'"),
        ("target_q<0123>", "{wxyz}", "'target_q0'"),
        ("roll,pitch,yaw", "{other}", "'yaw'"),
    ],
)
def test_an_attitude_that_could_mean_two_things_is_named(take, header, row, named):
    found = take(table(f"t,w<>,{header}", "{s},{rad}," + row), "spacecraft")
    assert "attitude" not in found.inputs
    assert named in found.said


def test_a_map_takes_signs_and_units(take):
    text = table("clock,A,B (raw),C,a<>", "{ms},{deg},{si}")
    entries = ["t=clock [ms]", "gx=-A [deg/s]", "gy=b [0.5 deg/s]", "gz= - C(°/s)", "ax=-ax"]
    found = take(text, column_map=entries)
    np.testing.assert_allclose(found[IMU], TRUE[:, :6] * [-1, 0.5, -1, -1, 1, 1], atol=1e-8)
    np.testing.assert_allclose(found.t, T)
    assert "'B (raw)' is read in 0.5 deg/s" in found.said


def test_a_sign_alone_is_no_conversion(take):
    found = take(table(*PLAIN), column_map=["gx=-gx"], gyro_unit="deg/s")
    assert found.columns["gx"][1] == pytest.approx(-TRUE[1, 0])


@pytest.mark.parametrize(
    ("header", "params", "message"),
    [
        (PLAIN[0], {"column_map": ["gx=gx", "gy=-gx"]}, "'gx' as both 'gx' and 'gy'"),
        (PLAIN[0], {"column_map": ["gx=gx [g]"]}, "'g', which is one of acceleration"),
        (PLAIN[0], {"column_map": ["t=-t"]}, "the time takes no sign"),
        (PLAIN[0], {"column_map": ["t=t [m]"]}, "not a known unit of time"),
        (PLAIN[0], {"column_map": ["gx=gx [dps]"], "gyro_unit": "deg/s"}, "a second time"),
        ("t,g<> [m/s^2],a<> [rad/s]", {}, r"'m/s\^2', which is one of acceleration"),
        ("t,gyro_<> (LSB),a<>", {}, "'LSB', which is not known"),
        ("t,gyro_<>,world_acc_<>", {}, "lacks the columns ax.*'world_acc_x'.* not used"),
        ("t,gyro_<>,acc_<xy>,other", {}, "lacks the columns ax.*'acc_x', 'acc_y' not used"),
        ("t,gyro_<>,angular_acceleration_<>", {}, "lacks the columns ax.*It has 't', 'gyro_x'"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(take, header, params, message):
    with pytest.raises(InputError, match=message):
        take(table(header, PLAIN[1]), **params)


@pytest.mark.parametrize("code_page", ["cp1252", "gbk", "cp932", "cp949", "big5"])
def test_a_degree_sign_is_one_in_any_code_page(take, code_page):
    found = take(table("t,As<XYZ>(°/s),Acc<XYZ>(g)", "{s},{deg},{g}").encode(code_page))
    np.testing.assert_allclose(found[IMU], TRUE[:, :6], atol=1e-7)


def test_a_column_of_text_costs_no_rows(take):
    found = take(with_more("left_heel", "down"))
    assert (len(found.t), found.inputs) == (len(T), {"imu": "imu"})
    assert "'left_heel' not used" in found.said


@pytest.mark.parametrize("name", ["acc_<>", "s{}_acc_<>"])
def test_thousands_of_sensors_are_a_tie_like_any_other(take, name):
    header = ",".join(["t,g<>", *map(name.format, range(3000))])
    with pytest.raises(InputError, match=r"two (sensors|columns)"):
        take(table(header, ",".join(["{s},{rad}", *["{si}"] * 3000]), T[:3]))
