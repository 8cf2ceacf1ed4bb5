<?xml version="1.0"?>
<package format="3">
  <name>kinestate_core</name>
  <version>0.1.0</version>
  <description>Parameters, stamps, rotations, transforms and errors shared by the Kinestate estimators</description>
  <maintainer email="maintainers@kinestate.invalid">Kinestate maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
