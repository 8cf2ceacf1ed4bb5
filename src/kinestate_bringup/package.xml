<?xml version="1.0"?>
<package format="3">
  <name>kinestate_bringup</name>
  <version>0.1.0</version>
  <description>Launch files, parameter files and RViz layouts of the Kinestate estimators</description>
  <maintainer email="maintainers@kinestate.invalid">Kinestate maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>kinestate_biped</exec_depend>
  <exec_depend>kinestate_gait</exec_depend>
  <exec_depend>kinestate_modal</exec_depend>
  <exec_depend>kinestate_runtime</exec_depend>
  <exec_depend>kinestate_spacecraft</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>tf2_ros</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
