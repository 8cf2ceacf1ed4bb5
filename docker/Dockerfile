# Build from the repository's root: docker build -f docker/Dockerfile -t kinestate .
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/kinestate

# The manifests alone, so that a change of code does not install the dependencies again.
COPY msg/package.xml msg/
COPY src/kinestate_core/package.xml src/kinestate_core/
COPY src/kinestate_runtime/package.xml src/kinestate_runtime/
COPY src/kinestate_gait/package.xml src/kinestate_gait/
COPY src/kinestate_biped/package.xml src/kinestate_biped/
COPY src/kinestate_spacecraft/package.xml src/kinestate_spacecraft/
COPY src/kinestate_modal/package.xml src/kinestate_modal/
COPY src/kinestate_bringup/package.xml src/kinestate_bringup/
COPY docker/rosdep-skip.txt docker/

# The Python libraries come from pip, because Ubuntu's numba, SciPy and Typer can be too old.
# Debian versions are not pinned: the base image's repositories keep only the newest.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-pip \
    && rosdep update --rosdistro "${ROS_DISTRO}" \
    && rosdep install --from-paths msg src --ignore-src --default-yes --rosdistro "${ROS_DISTRO}" \
        --skip-keys "$(cat docker/rosdep-skip.txt)" \
    && rm -rf /var/lib/apt/lists/*
COPY docker/requirements.txt docker/
RUN PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --no-cache-dir --ignore-installed \
    --requirement docker/requirements.txt

COPY colcon.meta ./
COPY config config
COPY launch launch
COPY msg msg
COPY src src
# hadolint ignore=SC1090
RUN source "/opt/ros/${ROS_DISTRO}/setup.bash" \
    && colcon build --base-paths msg src \
    && rm -rf build log \
    && useradd --create-home --uid 2000 kinestate
COPY --chmod=755 docker/entrypoint.sh /entrypoint.sh

USER 2000
WORKDIR /home/kinestate
RUN /entrypoint.sh kinestate compile

ENTRYPOINT ["/entrypoint.sh"]
CMD ["ros2", "launch", "kinestate_bringup", "demo.launch.py"]
