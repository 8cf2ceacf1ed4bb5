# Written by kinestate params biped.
/**:
  ros__parameters:
    # Ours, or the published one. (robust or paper)
    method: "robust"

    # Where the soles' poses come from. Auto takes topics, else the URDF, else TF. (auto or topics
    # or urdf or tf or none)
    kinematics: "auto"

    # Path of the robot's URDF, for kinematics from `joint_states`.
    urdf: ""

    # The frame at the IMU; markers and the ZMP are in it.
    base_frame: "base_link"

    # The left sole's frame, with z out of the ground.
    left_sole_frame: "l_sole"

    # The right sole's frame.
    right_sole_frame: "r_sole"

    # Mass of the whole robot. (0.01 to 10000 kg)
    mass: 114.0

    # Height of the CoM above the soles, for the pendulum. (0.01 to 10 m)
    com_height: 0.69

    # The CoM in the base frame, used while none is supplied. (-10 to 10 m)
    com_position: [0.0, 0.0, 0.0]

    # What a foot measures: cells, a wrench, or force (fz alone). Auto follows what arrives. (auto
    # or cells or wrench or force)
    foot: "auto"

    # Forward position of each cell in the sole frame; for a wrench, the sole's corners. (-2 to 2 m)
    cell_x: [0.12, 0.12, -0.12, -0.12]

    # Leftward position of each cell, the same on both feet. (-2 to 2 m)
    cell_y: [0.075, -0.075, 0.075, -0.075]

    # Names of a foot's cells. By default fl, fr, rl, rr for four, else c1, c2 and so on.
    # cell_names: []

    # What the healthy feet read, over the robot's weight. (0.05 to 20)
    weight_scale: 1.0

    # What each cell reads in the air, left foot first. (-1e+06 to 1e+06 N)
    # cell_zeros: []

    # What fz, tx and ty read in the air, left foot first. (-1e+06 to 1e+06 N, N m)
    # wrench_zeros: []

    # Of each of the two low-pass stages that take vibration out of the acceleration. (0 to 100 s;
    # tunable)
    imu_time_constant: 0.005

    # One sigma of a cell's reading. (1e-05 to 10 body weights; tunable)
    sensor_noise: 0.002

    # Load below which a cell may read exactly zero, as an FSR does; 0 if it never does. (0 to 1
    # body weights; tunable)
    dead_band: 0.02

    # A noisy sensor that repeats one value for this long is frozen. (0.01 to 100 s; tunable)
    repeat_time: 0.3

    # A foot this far above the other is in the air. (0.0001 to 1 m; tunable)
    clearance: 0.008

    # Time in the air after which a foot must read zero. (0 to 100 s; tunable)
    settle_time: 0.15

    # One sigma of a cell's slow wander in the air. (1e-05 to 10 body weights; tunable)
    air_noise: 0.002

    # Most that a healthy cell reads in the air. (1e-05 to 10 body weights; tunable)
    air_allowance: 0.02

    # Most that a healthy cell reads below zero. (1e-05 to 10 body weights; tunable)
    pull_allowance: 0.05

    # One sigma of the total force against the IMU's. (1e-05 to 10 body weights; tunable)
    total_noise: 0.02

    # One sigma of the ZMP against the IMU's. (1e-05 to 10 m; tunable)
    moment_noise: 0.01

    # One sigma of the load patterns on a foot that give neither force nor moment. (1e-05 to 10 body
    # weights; tunable)
    twist_noise: 0.03

    # Smoothed error of the total force beyond which the sensors are inconsistent. (1e-05 to 10 body
    # weights; tunable)
    total_allowance: 0.04

    # Lasting error of the ZMP beyond which the sensors are inconsistent. (1e-05 to 10 m; tunable)
    moment_allowance: 0.04

    # Largest relative gain error of a healthy sensor. (0.01 to 1; tunable)
    gain_allowance: 0.12

    # Paper: take the CoM as supplied, or filter it from the planned ZMP. Auto tries both. (auto or
    # supplied or zmp)
    com_source: "auto"

    # Paper: the CoM's sideways offset when single support starts (eq. 7). (1e-05 to 10 m; tunable)
    com_sway: 0.05

    # Paper: the diagonal of W (eq. 21). (1e-05 to 10 m²; tunable)
    force_weight: 0.01

    # Paper: T sqrt(R/Q) of the Kalman filter (Table II). (0.001 to 100 s; tunable)
    fault_time_constant: 1.0

    # Paper: time constant of the fault's low-pass. (0 to 100 s; tunable)
    fault_smoothing: 0.5

    # Paper: threshold of each cell, left foot first (eq. 33). By default 8 % of body weight. (at
    # least 0 N; tunable)
    # cell_thresholds: []

    # Paper: thresholds of fz, tx and ty, left foot first. (at least 0 N, N m; tunable)
    # wrench_thresholds: []

    # Unit of the acceleration. (m/s^2 or g)
    accel_unit: "m/s^2"

    # The driver subtracts gravity: add it back, using the message's orientation.
    gravity_removed: false

    # Unit of the angular rate. (rad/s or deg/s)
    gyro_unit: "rad/s"

    # Roll, pitch and yaw of the IMU on the body: the rotation from sensor axes to body axes. (-6.3
    # to 6.3 rad)
    mounting_rpy: [0.0, 0.0, 0.0]

    # Where a message's time comes from. Use arrival for a driver that leaves stamps at zero.
    # (header or arrival)
    stamp_source: "header"

    # Longest pause in the data to integrate across. A slow input gets ten of its own periods.
    # (0.001 to 1e+06 s)
    max_gap: 0.5

    # How long a sample waits for the other topics' messages of the same moment. (0 to 60 s)
    max_wait: 0.05

    # A node that falls behind drops messages that have queued this long; 0 never drops. (0 to 3600
    # s; tunable)
    max_lag: 0.25

    # QoS of the subscriptions. Best effort matches any publisher; reliable loses nothing.
    # (best_effort or reliable)
    reliability: "best_effort"

    # Most marker updates per second. (0.01 to 100 Hz; tunable)
    marker_rate: 10.0

    # Other names for a table's columns, each as 'ours=theirs', such as 'gx=Gyro X'.
    # column_map: []
