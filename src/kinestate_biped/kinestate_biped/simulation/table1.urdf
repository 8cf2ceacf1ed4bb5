<?xml version="1.0"?>
<!-- A 114 kg biped with the legs and feet of Table I in Hashlamon and Erbatur. The masses of the
     links and the width of the hips are ours. The IMU is at the origin of base_link. -->
<robot name="table1_biped">
  <material name="grey">
    <color rgba="0.7 0.7 0.75 1"/>
  </material>
  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0.16"/>
      <mass value="80"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.16"/>
      <geometry><box size="0.2 0.34 0.46"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="l_hip_yaw" type="revolute">
    <parent link="base_link"/>
    <child link="l_hip_1"/>
    <origin xyz="0 0.1 -0.07"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_hip_1"/>
  <joint name="l_hip_roll" type="revolute">
    <parent link="l_hip_1"/>
    <child link="l_hip_2"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_hip_2"/>
  <joint name="l_hip_pitch" type="revolute">
    <parent link="l_hip_2"/>
    <child link="l_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_thigh">
    <inertial>
      <origin xyz="0 0 -0.14"/>
      <mass value="8"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.14"/>
      <geometry><cylinder radius="0.05" length="0.28"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="l_knee" type="revolute">
    <parent link="l_thigh"/>
    <child link="l_shank"/>
    <origin xyz="0 0 -0.28"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_shank">
    <inertial>
      <origin xyz="0 0 -0.135"/>
      <mass value="5"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.135"/>
      <geometry><cylinder radius="0.04" length="0.27"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="l_ankle_pitch" type="revolute">
    <parent link="l_shank"/>
    <child link="l_ankle"/>
    <origin xyz="0 0 -0.27"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_ankle"/>
  <joint name="l_ankle_roll" type="revolute">
    <parent link="l_ankle"/>
    <child link="l_foot"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="l_foot">
    <inertial>
      <origin xyz="0 0 -0.062"/>
      <mass value="4"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.109"/>
      <geometry><box size="0.24 0.15 0.03"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="l_sole_joint" type="fixed">
    <parent link="l_foot"/>
    <child link="l_sole"/>
    <origin xyz="0 0 -0.124"/>
  </joint>
  <link name="l_sole"/>

  <joint name="r_hip_yaw" type="revolute">
    <parent link="base_link"/>
    <child link="r_hip_1"/>
    <origin xyz="0 -0.1 -0.07"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_hip_1"/>
  <joint name="r_hip_roll" type="revolute">
    <parent link="r_hip_1"/>
    <child link="r_hip_2"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_hip_2"/>
  <joint name="r_hip_pitch" type="revolute">
    <parent link="r_hip_2"/>
    <child link="r_thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_thigh">
    <inertial>
      <origin xyz="0 0 -0.14"/>
      <mass value="8"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.14"/>
      <geometry><cylinder radius="0.05" length="0.28"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="r_knee" type="revolute">
    <parent link="r_thigh"/>
    <child link="r_shank"/>
    <origin xyz="0 0 -0.28"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_shank">
    <inertial>
      <origin xyz="0 0 -0.135"/>
      <mass value="5"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.135"/>
      <geometry><cylinder radius="0.04" length="0.27"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="r_ankle_pitch" type="revolute">
    <parent link="r_shank"/>
    <child link="r_ankle"/>
    <origin xyz="0 0 -0.27"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_ankle"/>
  <joint name="r_ankle_roll" type="revolute">
    <parent link="r_ankle"/>
    <child link="r_foot"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="500" velocity="10"/>
  </joint>
  <link name="r_foot">
    <inertial>
      <origin xyz="0 0 -0.062"/>
      <mass value="4"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.109"/>
      <geometry><box size="0.24 0.15 0.03"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
  <joint name="r_sole_joint" type="fixed">
    <parent link="r_foot"/>
    <child link="r_sole"/>
    <origin xyz="0 0 -0.124"/>
  </joint>
  <link name="r_sole"/>
</robot>
