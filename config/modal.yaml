# Written by kinestate params modal.
/**:
  ros__parameters:
    # The robust method, or the paper's. (robust or paper)
    method: "robust"

    # Required: the file with the mesh and its mode shapes.
    model: ""

    # Unit of the positions in that file. (m or cm or mm or in or ft)
    length_unit: "m"

    # The modes' rough frequencies, for a file that has none or in place of its own. (0 to 1e+09 Hz)
    # frequencies: []

    # Use only the first so many modes; 0 uses all. (0 to 100)
    mode_count: 0

    # Radius of the model's beams and bars; 0 leaves them out. (0 to 1000 m)
    beam_radius: 0.0

    # The frame of the model, and of every output.
    structure_frame: "structure"

    # Where a sensor's pose comes from. Auto takes the parameters if they are set, else the pose
    # topic, else TF. Attitude turns sensor_rpy by the sensor_attitude topic. (auto or parameters or
    # topic or tf or attitude)
    pose_source: "auto"

    # x, y and z of each sensor in the structure's frame. (-1e+09 to 1e+09 m)
    # sensor_position: []

    # Roll, pitch and yaw of each cloud's frame in the structure's, or in the carrier body's if
    # pose_source is attitude. (-6.3 to 6.3 rad)
    # sensor_rpy: []

    # Factor on the deflection in the markers. (0 to 1e+06; tunable)
    exaggeration: 1.0

    # A finer mesh is coarsened to about this for the markers. (10 to 1e+06)
    marker_triangles: 2000

    # How many range sensors there are. (1 to 8)
    sensors: 1

    # Sigma of a point along its ray, as a share of the range. It is refined from the data. (0 to
    # 0.2; tunable)
    range_noise: 0.01

    # The part of that sigma that does not grow with range, as for a LiDAR. (0 to 1000 m; tunable)
    range_noise_floor: 0.0

    # A point more sigmas than this from the surface is background or an outlier. (2.5 to 10;
    # tunable)
    gate: 3.5

    # The share by which the model's frequencies may be off the truth. (0.01 to 0.5)
    frequency_band: 0.2

    # How far a sensor's given position may be off, as a share of its range; 0 trusts it. (0 to 0.2)
    position_sigma: 0.01

    # How far a sensor's given attitude may be off; 0 trusts it. (0 to 0.2 rad)
    attitude_sigma: 0.01

    # Known noise in a sensor's attitude from frame to frame. Any more is learned. (0 to 0.2 rad;
    # tunable)
    attitude_jitter: 0.0

    # Smallest change of an identified frequency to report, as a share of it. (1e-05 to 0.5;
    # tunable)
    shift_threshold: 0.01

    # How far ahead the shape is predicted. (0 to 1e+06 s; tunable)
    prediction_horizon: 0.5

    # Most frames kept for a refit. (32 to 4096)
    refit_window: 512

    # Work allowed to refits per second of data. 1000 is about one desktop core. (1 to 1e+06 million
    # operations/s; tunable)
    refit_budget: 150.0

    # Paper method: what disturbances add to a mode in one period, as a share of the first frame's
    # deflection. (0 to 1; tunable)
    paper_process_noise: 0.003

    # Unit of the cloud's x, y and z. (m or cm or mm)
    cloud_unit: "m"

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
