<?xml version="1.0"?>
<package format="3">
  <name>kinestate_biped</name>
  <version>0.1.0</version>
  <description>Virtual force sensor that isolates foot-sensor faults and recovers the signal</description>
  <maintainer email="maintainers@kinestate.invalid">Kinestate maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>kinestate_core</exec_depend>
  <exec_depend>kinestate_runtime</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>quadprog-pip</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
