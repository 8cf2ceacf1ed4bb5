# Written by kinestate params gait.
/**:
  ros__parameters:
    # robust: a Kalman filter with zero-velocity updates. paper: the time-varying complementary
    # filter. (robust or paper)
    method: "robust"

    # Frame of the state and the markers: z up, where the foot started.
    world_frame: "world"

    # Frame of imu/data: at the IMU, with x forward, y left and z up.
    foot_frame: "foot"

    # Send world_frame to foot_frame on /tf. Leave it off if the foot has a parent.
    publish_tf: false

    # Noise density of the gyro at rest. (1e-06 to 1 rad/√s; tunable)
    gyro_noise: 0.002

    # Noise density of the accelerometer at rest. (1e-05 to 10 m/s/√s; tunable)
    accel_noise: 0.02

    # How large the gyro bias may be at the start. (0 to 0.5 rad/s)
    gyro_bias_sigma: 0.03

    # How fast the gyro bias wanders. (0 to 0.1 rad/s/√s; tunable)
    gyro_bias_walk: 0.0002

    # A still foot turns slower than this. (0.01 to 5 rad/s; tunable)
    still_rate: 0.9

    # A still foot's acceleration is within this of gravity. (0.05 to 5 m/s^2; tunable)
    still_accel: 1.0

    # How long both must hold before the foot counts as still. (0.005 to 0.5 s; tunable)
    still_time: 0.04

    # A cell is loaded above this share of the foot's recent peak load. (0.005 to 0.5; tunable)
    contact_share: 0.05

    # A cell is never loaded below this. Keep it above the cells' noise. (0.001 to 10000 N; tunable)
    min_load: 10.0

    # A shorter move of the foot is not a stride. (0.01 to 2 m; tunable)
    min_stride: 0.15

    # Ground steeper than this is a ramp. (0.005 to 0.5 rad; tunable)
    ramp_slope: 0.06

    # A rise that the slope does not explain is a stair above this. (0.01 to 1 m; tunable)
    stair_rise: 0.1

    # Paper: the load at which a cell is half high (x0). (0 to 100000 N; tunable)
    load_threshold: 150.0

    # Paper: how sharply a cell goes from low to high (s). (1e-05 to 100 1/N; tunable)
    load_sensitivity: 0.03

    # Paper: two phases above this membership make a transition (mu0). (0.001 to 0.5; tunable)
    transition_threshold: 0.1

    # Paper: the cut-off in swing and in transitions. (0 to 1000 rad/s; tunable)
    cutoff_low: 0.03

    # Paper: the cut-off in stance. Equal cut-offs give a fixed filter. (0 to 1000 rad/s; tunable)
    cutoff_high: 5.36

    # Paper: use the high cut-off in mid-stance alone, which is far more accurate. (tunable)
    mid_stance_only: false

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
