# The demo: four separate scenes in one RViz window, so each needs a frame of its own.

/**/gait_node:
  ros__parameters:
    world_frame: gait_world

/**/spacecraft_node:
  ros__parameters:
    inertial_frame: inertial
    body_frame: spacecraft
