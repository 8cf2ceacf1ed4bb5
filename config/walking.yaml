# The walking chain, on top of biped.yaml and gait.yaml.

# The loads pass through the biped node first, so they come later than the foot's IMU.
/**/gait_node:
  ros__parameters:
    max_wait: 0.1

# Each foot has its own origin and, since yaw is unobservable, its own heading.
/**/left/gait_node:
  ros__parameters:
    world_frame: left_world
    foot_frame: l_foot_imu

/**/right/gait_node:
  ros__parameters:
    world_frame: right_world
    foot_frame: r_foot_imu
