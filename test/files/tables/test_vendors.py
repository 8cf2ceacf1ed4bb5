"""The headers that sensors' own programs write, over made-up numbers."""

import re
import zipfile

import numpy as np
import pytest

from files.tables.made_up import IMU, T, motion, table

STAMP = "{date:%Y-%m-%d %H:%M:%S.%f}"
EXPORTS = {
    "x-IMU3": (
        "Timestamp (us),Gyroscope <XYZ> (deg/s),Accelerometer <XYZ> (g)",
        "{us},{deg},{g}",
    ),
    "x-IMU": (
        "Sample rate: 100 Hz\nPacket number,Gyroscope <XYZ> (deg/s),Accelerometer <XYZ> (g),"
        "Magnetometer <XYZ> (G)",
        "{n},{deg},{g},{other}",
    ),
    "Xsens MT Manager": (
        "// Start Time: Unknown\n// Update Rate: 100.0Hz\nPacketCounter,SampleTimeFine,Acc_<XYZ>,"
        "FreeAcc_<XYZ>,Gyr_<XYZ>,Mag_<XYZ>,VelInc_<XYZ>,OriInc_q<0123>,Quat_q<0123>,Roll,Pitch,Yaw",
        "{n},,{si},{free},{rad},{other},{other},{xyzw},{wxyz},{other}",
    ),
    "MicroStrain SensorConnect": (
        "FILE_INFO\nFile Type,SensorConnect\nDATA_START\nTime,inertial-6253.1:scaledAccel<XYZ>,"
        "inertial-6253.1:scaledGyro<XYZ>,inertial-6253.1:estLinearAccel<XYZ>,"
        "inertial-6253.1:estAngularRate<XYZ>,inertial-6253.1:estGyroBias<XYZ>,"
        "inertial-6253.1:orientQuaternion[0-<0123>]",
        "{unix_ns},{si},{rad},{free},{off},{other},{wxyz}",
    ),
    "MicroStrain MIP Monitor": (
        "GPS TFlags,GPS Week,GPS TOW,<XYZ> Accel [x8004],<XYZ> Gyro [x8005],"
        "Delta Theta <XYZ> [x8007],Delta Vel <XYZ> [x8008],q<0123> [x800A]",
        "6,0,{s},{si},{rad},{other},{other},{wxyz}",
    ),
    "Shimmer Consensys": (
        '"sep=,"\nShimmer_8A3F_TimestampSync_Unix_CAL,Shimmer_8A3F_Accel_LN_<XYZ>_CAL,'
        "Shimmer_8A3F_Accel_LN_<XYZ>_UNCAL,Shimmer_8A3F_Gyro_<XYZ>_CAL,Shimmer_8A3F_Mag_<XYZ>_CAL,\n"
        "ms,m/(s^2),m/(s^2),m/(s^2),no_units,no_units,no_units,deg/s,deg/s,deg/s,local_flux,"
        "local_flux,local_flux,",
        "{unix_ms},{si},{other},{deg},{other},",
    ),
    "Shimmer Capture": (
        "S1,S1,S1,S1,S1,S1,S1,S1,S1,S1\nTimestamp,Low Noise Accelerometer <XYZ>,Gyroscope <XYZ>,"
        "Gyroscope <XYZ>\nCAL,CAL,CAL,CAL,RAW,RAW,RAW,CAL,CAL,CAL\n"
        "mSecs,m/(sec^2),m/(sec^2),m/(sec^2),no units,no units,no units,deg/sec*,deg/sec*,deg/sec*",
        "{ms},{si},{other},{deg}",
    ),
    "WitMotion app": (
        "time,DeviceName,Acc<XYZ>(g),As<XYZ>(°/s),Angle<XYZ>(°),H<XYZ>(uT),Speed<XYZ>(mm/s),Q<0123>()",
        "{date:%Y-%m-%dT%H:%M:%S.%f},WT901(f7:0a),{g},{deg},{other},{other},{other},{wxyz}",
    ),
    "WitMotion PC": (
        "Time,Device name,Chip Time(),Acceleration <XYZ>(g),Angular velocity <XYZ>(°/s),"
        "Angle <XYZ>(°),Magnetic field <XYZ>(ʯt),Quaternions <0123>()",
        " {date:%H:%M:%S}.000,COM3, 2025-1-31 12:0:0:{ms},{g},{deg},{other},{other},{wxyz}",
    ),
    "WitMotion MiniIMU": (
        "StartTime: 2025-01-31 12:00:00.000\n"
        "address,Time(s),a<>(g),w<>(deg/s),Angle<XYZ>(deg),T(°),h<>",
        "0x50,{date:%H:%M:%S.%f},{g},{deg},{other},21.5,{other}",
    ),
    "EuRoC": (
        "#timestamp [ns],w_RS_S_<> [rad s^-1],a_RS_S_<> [m s^-2]",
        "{unix_ns},{rad},{si}",
    ),
    "rostopic echo -p": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.orientation.<xyzw>,"
        "field.orientation_covariance<012>,field.angular_velocity.<>,"
        "field.angular_velocity_covariance<012>,field.linear_acceleration.<>,"
        "field.linear_acceleration_covariance<012>",
        "1738324800000000000,{n},{unix_ns},imu,{xyzw},0,0,0,{rad},0,0,0,{si},0,0,0",
    ),
    "rostopic with no stamps": (
        "%time,field.header.stamp,field.angular_velocity.<>,field.linear_acceleration.<>",
        "{unix_ns},0,{rad},{si}",
    ),
    "PlotJuggler": (
        "__time,/cmd_vel/angular/<>,/imu/data/angular_velocity/<>,/imu/data/header/stamp,"
        "/imu/data/linear_acceleration/<>,/imu/data/orientation/<wxyz>,/odom/twist/twist/angular/<>",
        "{unix},{other},{rad},{unix},{si},{wxyz},{off}",
    ),
    "a ROS 2 message, flattened": (
        "header.stamp.nanosec,header.stamp.sec,header.frame_id,angular_velocity.<>,"
        "linear_acceleration.<>",
        "{nsec},{sec},imu,{rad},{si}",
    ),
    "bagpy": (
        "header.seq,header.stamp.secs,header.stamp.nsecs,angular_velocity.<>,linear_acceleration.<>",
        "{n},{sec},{nsec},{rad},{si}",
    ),
    "LPMS": (
        "SensorId, TimeStamp (s), FrameNumber, Acc<XYZ> (g), Gyro<XYZ> (deg/s), Euler<XYZ> (deg),"
        " Quat<WXYZ>, LinAcc<XYZ> (g)",
        "1,{s},{n},{g},{deg},{other},{wxyz},{free_g}",
    ),
    "VectorNav": (
        "TimeStartup [ns],UnCompAcc<XYZ>,UnCompGyro<XYZ>,DeltaTheta<XYZ>,AngularRate<XYZ>,"
        "Accel<XYZ>,LinearAccelBody<XYZ>,LinearAccelNed<XYZ>",
        "{ns},{off_si},{off},{other},{rad},{si},{free},{other}",
    ),
    "ArduPilot": ("TimeUS,I,Gyr<XYZ>,Acc<XYZ>,EG,EA,T", "{us},0,{rad},{si},0,0,41.5"),
    "PX4": (
        "timestamp,gyro_rad[<012>],gyro_integral_dt,accelerometer_timestamp_relative,"
        "accelerometer_m_s2[<012>]",
        "{unix_us},{rad},4000,0,{si}",
    ),
    "MAVLink": ("time_usec,<>acc,<>gyro,<>mag", "{us},{si},{rad},{other}"),
    "OpenLog Artemis": (
        "rtcDate,rtcTime,a<XYZ>,g<XYZ>,m<XYZ>,imu_degC,output_Hz,",
        "01/02/2000,{date:%H:%M:%S.%f},{si},{rad},{other},21.5,100.0,",
    ),
    "Physics Toolbox": ("time,gF<> (g),w<>,B<>", "{s},{g},{rad},{other}"),
    "AndroSensor": (
        "ACCELEROMETER <XYZ> (m/s²),GRAVITY <XYZ> (m/s²),LINEAR ACCELERATION <XYZ> (m/s²),"
        "GYROSCOPE <XYZ> (rad/s),MAGNETIC FIELD <XYZ> (μT),Time since start in ms ",
        "{si},{other},{free},{rad},{other},{ms}",
    ),
    "SensorLog": (
        "loggingTime(txt),loggingSample(N),accelerometerAcceleration<XYZ>(G),"
        "gyroRotation<XYZ>(rad/s),motionUserAcceleration<XYZ>(G),motionGravity<XYZ>(G)",
        STAMP + " +0100,{n},{g},{rad},{free_g},{other}",
    ),
    "Blue Trident": (
        "unix_timestamp_microsec,time_s,a<>_m/s/s,g<>_deg/s,m<>_microT,highg_a<>_m/s/s",
        "{unix_us},{s},{si},{deg},{other},{off_si}",
    ),
    "Axivity": ("Time,Accel-<XYZ> (g),Gyro-<XYZ> (d/s)", STAMP + ",{g},{deg}"),
    "SensorTile": (
        "T [ms],Acc<XYZ> [mg],Gyro<XYZ> [mdps],Mag<XYZ> [mgauss]",
        "{ms},{mg},{mdeg},{other}",
    ),
    "SBG": (
        "Time Stamp,Accelerometer <XYZ>,Gyroscope <XYZ>\n"
        "(µs),(m.s-2),(m.s-2),(m.s-2),(°.s-1),(°.s-1),(°.s-1)",
        "{us},{si},{deg}",
    ),
    "Advanced Navigation": (
        "Unix Time,Microseconds,Accelerometer <XYZ> (m/s/s),Gyroscope <XYZ> (degrees/s)",
        "{sec},{us},{si},{deg}",
    ),
    "Moticon": (
        "# time,left pressure 1[N/cm²],left acceleration <XYZ>[g],left angular <XYZ>[dps]",
        "{s},1.5,{g},{deg}",
    ),
    "an MPU sketch": ("ts,Ac<XYZ>,Gy<XYZ>", "{s},{si},{rad}"),
    "units with no gap": ("Stamp (epoch ms),gyro<XYZ>dps,acc<XYZ>g", "{unix_ms},{deg},{g}"),
    "units in words": (
        "UTC Time,Gyro (<XYZ>) [Degrees per Second],Accel (<XYZ>) [meters/second^2]",
        STAMP + ",{deg},{si}",
    ),
    "axes in brackets": ("UTC Time,Gyro (<XYZ>) [deg/s],Accel (<XYZ>) [G's]", STAMP + ",{deg},{g}"),
    "a sketch": ("millis,accel_<>_g,gyro_<>_dps", "{ms},{g},{deg}"),
    "units in the names": ("t_ms,acc_<>_mps2,omega_<>_deg_per_s", "{ms},{si},{deg}"),
    "a flight controller": (
        "time_s,roll_rate,pitch_rate,yaw_rate,body_accel_<>,roll,pitch,yaw",
        "{s},{rad},{si},{other}",
    ),
    "another language": (
        "Zeit (s),Drehrate <> (rad/s),Beschleunigung <> (m/s^2)",
        "{s},{rad},{si}",
    ),
    "groups above the header": (
        ",Gyro [deg/s],,,Accelerometer [g],,\ntime,<>,<>",
        "{s},{deg},{g}",
    ),
}
WITH_ATTITUDE = {
    *("Xsens MT Manager", "MicroStrain SensorConnect", "MicroStrain MIP Monitor", "LPMS"),
    *("WitMotion app", "WitMotion PC", "rostopic echo -p", "PlotJuggler"),
}
SPELLINGS = {
    "upper case, tabs, UTF-16": lambda text: text.upper().replace(",", "\t").encode("utf-16"),
    "lower case, semicolons, decimal commas": lambda text: re.sub(
        r"(?<=;)(-?\d+)\.(?=\d+[;\n])", r"\1,", text.lower().replace(",", ";")
    ).encode("utf-8-sig"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252", "replace"),
}


def assert_is_the_motion(found, times=T, tolerance=1e-7):
    np.testing.assert_allclose(found.t, times - times[0], atol=1e-6)
    np.testing.assert_allclose(found[IMU], motion(times)[:, :6], atol=tolerance)


@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_reads_as_it_is_in_any_spelling(take, vendor):
    text = table(*EXPORTS[vendor])
    found = take(text)
    assert_is_the_motion(found)
    assert "of input 'imu'" not in found.said
    assert ("qw" in found.columns) == (vendor in WITH_ATTITUDE)
    if vendor in WITH_ATTITUDE:
        np.testing.assert_allclose(found["qx qy qz qw"], motion(T)[:, 6:], atol=1e-7)
    for name, spell in SPELLINGS.items():
        again = take(spell(text))
        assert again.stamps == found.stamps, name
        assert np.array_equal(again[" ".join(again.columns)], found[" ".join(found.columns)]), name


META = "epoch (ms),time (01:00),elapsed (s),<>-axis"
META_ROW = "{unix_ms},{date:%Y-%m-%dT%H.%M.%S.%f},{s},"
LOGGER = "time,seconds_elapsed,<zyx>"
FOLDERS = {
    "x-IMU3": {
        "x-IMU3 0A1B/Inertial.csv": EXPORTS["x-IMU3"],
        "x-IMU3 0A1B/HighGAccelerometer.csv": ("Timestamp (us),<XYZ> Axis (g)", "{us},{other}"),
        "x-IMU3 0A1B/Magnetometer.csv": ("Timestamp (us),<XYZ> Axis (a.u.)", "{us},{other}"),
        "x-IMU3 0A1B/LinearAcceleration.csv": (
            "Timestamp (us),<WXYZ> Element,<XYZ> Axis (g)",
            "{us},{wxyz},{free_g}",
        ),
        "x-IMU3 0A1B/Notification.csv": ("Timestamp (us),String", "{us},Button pressed", T[:1]),
    },
    "MetaWear": {
        "Max_2025-01-31T12.00.00.000_C4F1_Accelerometer_100.000Hz_1.7.3.csv": (
            f"{META} (g)",
            META_ROW + "{g}",
            np.arange(-1, 82) / 100 + 0.004,
        ),
        "Max_2025-01-31T12.00.00.000_C4F1_Gyroscope_100.000Hz_1.7.3.csv": (
            f"{META} (deg/s)",
            META_ROW + "{deg}",
        ),
    },
    "phyphox": {
        "Accelerometer.csv": ('"Time (s)","Acceleration <> (m/s^2)"', "{s},{si}"),
        "Gyroscope.csv": ('"Time (s)","Gyroscope <> (rad/s)"', "{s},{rad}"),
        "Linear Acceleration.csv": ('"Time (s)","Linear Acceleration <> (m/s^2)"', "{s},{free}"),
        "meta/device.csv": ('"property","value"', '"version","1.1.16"', T[:1]),
        "meta/time.csv": ('"event","experiment time","system time"', '"START",{s},{unix}', T[:1]),
    },
    "phyphox with bare axes": {
        "Accelerometer.csv": ('"Time (s)","<XYZ> (m/s^2)"', "{s},{si}"),
        "Gravity.csv": ('"Time (s)","<XYZ> (m/s^2)"', "{s},0,0,9.81"),
        "Gyroscope.csv": ('"Time (s)","<XYZ> (rad/s)"', "{s},{rad}"),
        "Linear Accelerometer.csv": ('"Time (s)","<XYZ> (m/s^2)"', "{s},{free}"),
    },
    "Sensor Logger on Android": {
        "Accelerometer.csv": (LOGGER, "{unix_ns},{s},{free_zyx}"),
        "AccelerometerUncalibrated.csv": (LOGGER, "{unix_ns},{s},{si}"),
        "TotalAcceleration.csv": (LOGGER, "{unix_ns},{s},{si_zyx}"),
        "Gravity.csv": (LOGGER, "{unix_ns},{s},9.81,0,0"),
        "Gyroscope.csv": (LOGGER, "{unix_ns},{s},{rad_zyx}"),
        "GyroscopeUncalibrated.csv": (LOGGER, "{unix_ns},{s},{off}"),
        "Metadata.csv": ("version,device name,platform", "3,Pixel,android", T[:1]),
        "Annotation.csv": ("", "", []),
        "Orientation.csv": ("time,seconds_elapsed,q<zyxw>", "", []),
    },
    "Sensor Logger without the total": {
        "Accelerometer.csv": (LOGGER, "{unix_ns},{s},{free_zyx}"),
        "AccelerometerUncalibrated.csv": (LOGGER, "{unix_ns},{s},{si_zyx}"),
        "Gyroscope.csv": (LOGGER, "{unix_ns},{s},{rad_zyx}"),
    },
    "Polar": {
        "Polar_Sense_ACC.txt": ("sensor timestamp [ns],<XYZ> [mg]", "{ns},{mg}"),
        "Polar_Sense_GYRO.txt": ("sensor timestamp [ns],<XYZ> [dps]", "{ns},{deg}"),
    },
    "EuRoC": {
        "mav0/imu0/data.csv": EXPORTS["EuRoC"],
        "mav0/cam0/data.csv": ("#timestamp [ns],filename", "{unix_ns},{unix_ns}.png"),
        "mav0/state_groundtruth_estimate0/data.csv": (
            "#timestamp, p_RS_R_<> [m], b_w_RS_S_<> [rad s^-1], b_a_RS_S_<> [m s^-2]",
            "{unix_ns},{other},{off},{free}",
        ),
    },
}


@pytest.mark.parametrize("vendor", FOLDERS)
def test_a_folder_or_zip_of_exports_is_one_recording(take, save, tmp_path, vendor):
    texts = {name: table(*form) for name, form in FOLDERS[vendor].items()}
    for name, text in texts.items():
        save(text, f"export/{name}")
    found = take(tmp_path / "export")
    assert_is_the_motion(found, tolerance=1e-3)
    assert not found.dropped
    for spelling, spell in SPELLINGS.items():
        with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("__MACOSX/._Gyroscope.csv", bytes(range(256)))
            for name, text in texts.items():
                archive.writestr(name.upper() if "upper" in spelling else name, spell(text))
        again = take(tmp_path / "export.zip")
        assert again.stamps == found.stamps, spelling
        assert np.array_equal(again[IMU], found[IMU]), spelling
