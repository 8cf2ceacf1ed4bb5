# The inspection chain, on top of spacecraft.yaml and modal.yaml. It takes the structure to be at
# rest in the star tracker's frame. Add model, sensor_position and sensor_rpy for the modal node.

/**/spacecraft_node:
  ros__parameters:
    inertial_frame: structure

/**/modal_node:
  ros__parameters:
    pose_source: attitude
    # About the filtered attitude's error while it settles, in rad.
    attitude_jitter: 0.002
    # The attitude passes through the spacecraft node first, and one after the cloud is needed.
    max_wait: 0.3
