"""Columns on separate rows or in separate files, and sensors that share a table."""

import numpy as np
import pytest

from files.tables.made_up import IMU, motion, table
from kinestate_core import InputError

GYRO = np.arange(300) / 100


def rows(row, times):
    return table("", row, times).splitlines()[1:]


def by_time(header, *streams):
    lines = sorted((line for own in streams for line in own), key=lambda x: float(x.split(",")[0]))
    return "\n".join([table(header, "", []).strip(), *lines, ""])


def assert_imu(found, times, tolerance=2e-3):
    np.testing.assert_allclose(np.array(found.stamps) / 1e9, times, atol=1e-9)
    np.testing.assert_allclose(found[IMU], motion(times)[:, :6], atol=tolerance)


@pytest.mark.parametrize("accel", [GYRO, np.arange(301) / 100 - 0.004, np.arange(152) / 50 - 0.003])
def test_the_accelerometer_is_interpolated_to_the_gyro(take, accel):
    found = take(by_time("t,g<>,a<>", rows("{s},{rad},,,", GYRO), rows("{s},,,,{si}", accel)))
    assert_imu(found, GYRO)
    assert not found.dropped
    assert "ax, ay, az interpolated to the stamps of gx, gy, gz" in found.said


def test_the_faster_sensor_sets_the_stamps(take, save, tmp_path):
    accel = np.arange(1000) / 400
    save(table("t,g<>", "{s},{rad}", GYRO), "run/a.csv")
    save(table("t,a<>", "{s},{si}", accel), "run/b.csv")
    assert_imu(take(tmp_path / "run"), accel)


def test_sensors_may_be_written_in_batches(take):
    gyro, accel = rows("{s},{rad},,,", GYRO), rows("{s},,,,{si}", GYRO + 0.002)
    lines = [x for at in range(0, 300, 25) for own in (gyro, accel) for x in own[at : at + 25]]
    assert_imu(take("t,gx,gy,gz,ax,ay,az\n" + "\n".join(lines) + "\n"), GYRO, 1e-2)


def test_nothing_is_interpolated_across_a_hole(take):
    accel = np.r_[GYRO[:100], GYRO[200:]]
    found = take(by_time("t,g<>,a<>", rows("{s},{rad},,,", GYRO), rows("{s},,,,{si}", accel)))
    assert found.dropped == {"unpaired": 98}
    assert_imu(found, np.r_[GYRO[:101], GYRO[199:]], 0.03)


def test_a_dropout_stays_a_dropout(take):
    lines = table("t,g<>,a<>", "{s},{rad},{si}", GYRO).splitlines()
    lines[50:53] = rows("{s},{rad},,,", GYRO[49:52])
    found = take("\n".join(lines) + "\n")
    assert (np.isnan(found.columns["ax"]).sum(), found.said) == (3, "")


def test_a_quaternion_is_interpolated_whatever_its_sign_and_a_load_is_held(take, save, tmp_path):
    save(table("t,g<>,a<>", "{s},{rad},{si}", GYRO), "run/imu.csv")
    slow = np.arange(62) / 20 - 0.005
    flipped = motion(slow)[:, 6:] * (-1.0) ** np.arange(62)[:, None]
    lines = (",".join(map(str, [t, *q])) for t, q in zip(slow, flipped, strict=True))
    save("t,qx,qy,qz,qw\n" + "\n".join(lines) + "\n", "run/orientation.csv")
    save(table("t,heel", "{s},{n}", slow), "run/insole.csv")
    found = take(tmp_path / "run")
    np.testing.assert_allclose(abs(found["qx qy qz qw"]), motion(GYRO)[:, 6:], atol=1e-3)
    np.testing.assert_array_equal(found.columns["heel"], np.arange(300) // 5)


def test_inputs_that_make_samples_keep_their_own_stamps(take):
    attitude = [0.0, 0.505, 1.0]
    text = by_time("t,w<>,q<xyzw>", rows("{s},{rad},,,,", GYRO), rows("{s},,,,{xyzw}", attitude))
    found = take(text, "spacecraft")
    assert len(found.t) == 301
    np.testing.assert_allclose(found.t[np.isfinite(found.columns["qw"])], attitude)


def test_files_that_loop_together_are_joined_in_each_pass(take):
    once = by_time("t,g<>,a<>", rows("{s},{rad},,,", GYRO), rows("{s},,,,{si}", GYRO))
    assert_imu(take(once + once.partition("\n")[2]), np.r_[GYRO, GYRO])


@pytest.mark.parametrize("labels", [("GYRO", "ACC"), ("android.sensor.gyroscope", "accelerometer")])
def test_a_column_may_say_what_each_row_measures(take, labels):
    gyro, accel = (
        rows(f"{{s}},{a},{b}", GYRO) for a, b in zip(labels, ("{rad}", "{si}"), strict=True)
    )
    assert_imu(take(by_time("t,type,<>", gyro, accel)), GYRO, 1e-8)


def two_feet(label):
    right = (
        f"{t + 0.001:.3f},{line}"
        for t, line in zip(GYRO, rows("{rad},{si}", GYRO + 0.7), strict=True)
    )
    left = rows("{s},{rad},{si}", GYRO)
    feet = (
        [f"{line},{name}" for line in own] for name, own in zip(label, (left, right), strict=True)
    )
    return by_time("t,g<>,a<>,foot", *feet)


@pytest.mark.parametrize("labels", ["LR", "12"])
def test_labelled_sensors_in_one_table_are_told_apart(take, labels):
    with pytest.raises(InputError, match=f"two sensors fit: 'foot {labels[0]}:gx'"):
        take(two_feet(labels))
    assert_imu(take(two_feet(labels), column_map=[f"gx=foot {labels[0]}:gx"]), GYRO, 1e-8)


def test_unlabelled_sensors_in_one_table_are_noticed(take):
    assert "interleaved" in take(two_feet("--")).said


@pytest.mark.parametrize("seed", range(20))
def test_noise_with_a_flickering_flag_is_one_sensor(take, seed):
    random = np.random.default_rng(seed)
    values = np.column_stack([GYRO[:50], random.normal(size=(50, 6)), random.integers(0, 3, 50)])
    lines = (",".join(f"{value:.3f}" for value in row) for row in values)
    assert take("t,gx,gy,gz,ax,ay,az,flag\n" + "\n".join(lines) + "\n").said == ""


def test_such_a_label_may_give_the_unit_too(take):
    text = by_time("t,sensor,<>", rows("{s},gyro_dps,{deg}", GYRO), rows("{s},accel_g,{g}", GYRO))
    assert_imu(take(text), GYRO, 1e-7)


def test_the_rows_of_other_topics_are_passed_over(take):
    header = "__time,/imu/angular_velocity/<>,/imu/linear_acceleration/<>,/battery/voltage"
    found = take(by_time(header, rows("{s},{rad},{si},", GYRO), rows("{s},,,,,,,12", GYRO + 0.003)))
    assert_imu(found, GYRO, 1e-8)


def test_sensors_side_by_side_with_clocks_of_their_own_are_refused(take):
    text = table("X[s],Gyro <> [rad/s],X[s],Acc <> [m/s2]", "{s},{rad},{n},{si}")
    with pytest.raises(InputError, match=r"columns 1 .* and 5 .* are times at different rates"):
        take(text)
