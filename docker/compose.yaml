# The demo with RViz, on a Linux desktop:
#   xhost +si:localuser:"$USER"
#   HOST_UID=$(id -u) docker compose -f docker/compose.yaml up --build
services:
  demo:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        ROS_DISTRO: ${ROS_DISTRO:-jazzy}
    command: ros2 launch kinestate_bringup demo.launch.py rviz:=true
    user: ${HOST_UID:-1000}
    init: true
    stop_signal: SIGINT
    shm_size: 1gb # each process takes a 32 MiB segment
    environment:
      DISPLAY: ${DISPLAY:-:0}
      HOME: /tmp
      LIBGL_ALWAYS_SOFTWARE: "1"
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    volumes:
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
