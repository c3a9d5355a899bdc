<?xml version="1.0"?>
<!--
  The one description of the robot: tf, rviz, the planner and the physics all read it.

  Kinematics and limits are the Panda's. Its shapes and inertias, and the whole tool, are our own
  rough figures. Visuals are added on loading: a link shows its collision shapes, each in the
  material that its name gives, or the Panda's mesh where one is installed.
-->
<robot name="wellplate_cell">
  <material name="white"><color rgba="0.92 0.92 0.93 1"/></material>
  <material name="metal"><color rgba="0.6 0.62 0.66 1"/></material>
  <material name="dark"><color rgba="0.2 0.22 0.26 1"/></material>
  <material name="gel"><color rgba="0.35 0.6 0.75 1"/></material>

  <!-- The arm. franka_control enforces a joint's limits only if it has a safety_controller. -->
  <link name="panda_link0">
    <collision name="white"><origin xyz="0 0 0.07" rpy="0 0 0"/><geometry><cylinder radius="0.085" length="0.14"/></geometry></collision>
    <collision name="white"><origin xyz="-0.08 0 0.045"/><geometry><box size="0.15 0.16 0.09"/></geometry></collision>
  </link>
  <joint name="panda_joint1" type="revolute">
    <parent link="panda_link0"/><child link="panda_link1"/><origin xyz="0 0 0.333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-2.8973" upper="2.8973" velocity="2.175" effort="87"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-2.8973" soft_upper_limit="2.8973"/>
  </joint>
  <link name="panda_link1">
    <inertial><origin xyz="0 0 -0.06"/><mass value="4"/><inertia ixx="0.03" iyy="0.03" izz="0.03" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 -0.095" rpy="0 0 0"/><geometry><cylinder radius="0.062" length="0.19"/></geometry></collision>
  </link>
  <joint name="panda_joint2" type="revolute">
    <parent link="panda_link1"/><child link="panda_link2"/><origin xyz="0 0 0" rpy="-1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-1.7628" upper="1.7628" velocity="2.175" effort="87"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-1.7628" soft_upper_limit="1.7628"/>
  </joint>
  <link name="panda_link2">
    <inertial><origin xyz="0 -0.05 0"/><mass value="2"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.062" length="0.22"/></geometry></collision>
    <collision name="white"><origin xyz="0 -0.095 0" rpy="0 1.5708 -1.5708"/><geometry><cylinder radius="0.06" length="0.19"/></geometry></collision>
  </link>
  <joint name="panda_joint3" type="revolute">
    <parent link="panda_link2"/><child link="panda_link3"/><origin xyz="0 -0.316 0" rpy="1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-2.8973" upper="2.8973" velocity="2.175" effort="87"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-2.8973" soft_upper_limit="2.8973"/>
  </joint>
  <link name="panda_link3">
    <inertial><origin xyz="0.03 0 -0.06"/><mass value="3"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 -0.0875" rpy="0 0 0"/><geometry><cylinder radius="0.058" length="0.075"/></geometry></collision>
    <collision name="white"><origin xyz="0.0412 0 -0.035" rpy="0 0.8672 0"/><geometry><cylinder radius="0.056" length="0.108"/></geometry></collision>
  </link>
  <joint name="panda_joint4" type="revolute">
    <parent link="panda_link3"/><child link="panda_link4"/><origin xyz="0.0825 0 0" rpy="1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-3.0718" upper="-0.0698" velocity="2.175" effort="87"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-3.0718" soft_upper_limit="-0.0698"/>
  </joint>
  <link name="panda_link4">
    <inertial><origin xyz="-0.05 0.08 0"/><mass value="3"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.058" length="0.2"/></geometry></collision>
    <collision name="white"><origin xyz="-0.0412 0.035 0" rpy="0 1.5708 2.438"/><geometry><cylinder radius="0.056" length="0.108"/></geometry></collision>
    <collision name="white"><origin xyz="-0.0825 0.0875 0" rpy="0 1.5708 1.5708"/><geometry><cylinder radius="0.056" length="0.075"/></geometry></collision>
  </link>
  <joint name="panda_joint5" type="revolute">
    <parent link="panda_link4"/><child link="panda_link5"/><origin xyz="-0.0825 0.384 0" rpy="-1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-2.8973" upper="2.8973" velocity="2.61" effort="12"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-2.8973" soft_upper_limit="2.8973"/>
  </joint>
  <link name="panda_link5">
    <inertial><origin xyz="0 0.03 -0.1"/><mass value="2"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 -0.214" rpy="0 0 0"/><geometry><cylinder radius="0.056" length="0.088"/></geometry></collision>
    <collision name="white"><origin xyz="0 0.0525 -0.1" rpy="0 0.3142 1.5708"/><geometry><cylinder radius="0.036" length="0.21"/></geometry></collision>
    <collision name="white"><origin xyz="0 0.08 0" rpy="0 1.5708 1.5708"/><geometry><cylinder radius="0.05" length="0.08"/></geometry></collision>
  </link>
  <joint name="panda_joint6" type="revolute">
    <parent link="panda_link5"/><child link="panda_link6"/><origin xyz="0 0 0" rpy="1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.0175" upper="3.7525" velocity="2.61" effort="12"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-0.0175" soft_upper_limit="3.7525"/>
  </joint>
  <link name="panda_link6">
    <inertial><origin xyz="0.06 0 0"/><mass value="1.5"/><inertia ixx="0.004" iyy="0.004" izz="0.004" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 0.0075" rpy="0 0 0"/><geometry><cylinder radius="0.05" length="0.095"/></geometry></collision>
    <collision name="white"><origin xyz="0.088 0.015 0" rpy="0 1.5708 1.5708"/><geometry><cylinder radius="0.046" length="0.13"/></geometry></collision>
  </link>
  <joint name="panda_joint7" type="revolute">
    <parent link="panda_link6"/><child link="panda_link7"/><origin xyz="0.088 0 0" rpy="1.5707963267949 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-2.8973" upper="2.8973" velocity="2.61" effort="12"/>
    <safety_controller k_position="100" k_velocity="40" soft_lower_limit="-2.8973" soft_upper_limit="2.8973"/>
  </joint>
  <link name="panda_link7">
    <inertial><origin xyz="0 0 0.07"/><mass value="0.7"/><inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="white"><origin xyz="0 0 0.0785" rpy="0 0 0"/><geometry><cylinder radius="0.044" length="0.057"/></geometry></collision>
  </link>
  <joint name="panda_joint8" type="fixed">
    <parent link="panda_link7"/><child link="panda_link8"/><origin xyz="0 0 0.107" rpy="0 0 0"/>
  </joint>
  <link name="panda_link8">
    <inertial><origin xyz="0 0 0.015"/><mass value="0.15"/><inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="metal"><origin xyz="0 0 0.015" rpy="0 0 0"/><geometry><cylinder radius="0.0275" length="0.03"/></geometry></collision>
  </link>

  <!-- The F/T sensor's frame; its housing is panda_link8's shape -->
  <joint name="leptrino_joint" type="fixed">
    <parent link="panda_link8"/><child link="leptrino"/><origin xyz="0 0 0.03" rpy="0 0 -0.78539816339745"/>
  </joint>
  <link name="leptrino"/>

  <!-- The gripper. From here on x runs along the plate, y to the left finger and z up the arm. -->
  <joint name="gripper_joint" type="fixed">
    <parent link="leptrino"/><child link="gripper"/><origin xyz="0 0 0" rpy="3.14159265358979 0 0"/>
  </joint>
  <link name="gripper">
    <inertial><origin xyz="0 0 -0.025"/><mass value="0.31"/><inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="dark"><origin xyz="0 0 -0.025"/><geometry><box size="0.05 0.17 0.05"/></geometry></collision>
  </link>
  <joint name="grip_joint" type="fixed">
    <parent link="gripper"/><child link="grip"/><origin xyz="0 0 -0.14" rpy="0 0 0"/>
  </joint>
  <link name="grip"/>
  <joint name="wrist_camera_joint" type="fixed">
    <parent link="gripper"/><child link="wrist_camera"/><origin xyz="0 0.17 -0.09" rpy="0 0 0"/>
  </joint>
  <link name="wrist_camera">
    <inertial><origin xyz="0 -0.004 0"/><mass value="0.08"/><inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="metal"><origin xyz="0 0.014 0"/><geometry><box size="0.09 0.025 0.025"/></geometry></collision>
    <collision name="metal"><origin xyz="0 0.02 0.045"/><geometry><box size="0.02 0.008 0.07"/></geometry></collision>
    <collision name="metal"><origin xyz="0 -0.032 0.08"/><geometry><box size="0.02 0.11 0.008"/></geometry></collision>
  </link>
  <joint name="wrist_camera_optical_joint" type="fixed">
    <parent link="wrist_camera"/><child link="wrist_camera_color_optical_frame"/><origin xyz="0 0 0" rpy="-1.5707963267949 0 3.14159265358979"/>
  </joint>
  <link name="wrist_camera_color_optical_frame"/>

  <!-- The left finger: it closes, and its tip slides on springs along the plate and upwards -->
  <joint name="left_finger_joint" type="prismatic">
    <parent link="gripper"/><child link="left_finger"/><origin xyz="0 0 -0.14" rpy="0 0 0"/>
    <axis xyz="0 1 0"/><limit lower="0" upper="0.057" velocity="0.05" effort="30"/>
  </joint>
  <link name="left_finger">
    <inertial><origin xyz="0 0.015 0.06"/><mass value="0.05"/><inertia ixx="3e-05" iyy="3e-05" izz="3e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="dark"><origin xyz="0 0.016 0.062"/><geometry><box size="0.026 0.02 0.056"/></geometry></collision>
  </link>
  <joint name="left_slide_joint" type="prismatic">
    <parent link="left_finger"/><child link="left_carriage"/><origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.005" upper="0.005" velocity="1" effort="30"/>
  </joint>
  <link name="left_carriage">
    <inertial><origin xyz="0 0.015 0.03"/><mass value="0.005"/><inertia ixx="1e-06" iyy="1e-06" izz="1e-06" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="left_lift_joint" type="prismatic">
    <parent link="left_carriage"/><child link="left_tip"/><origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/><limit lower="0" upper="0.005" velocity="1" effort="30"/>
  </joint>
  <link name="left_tip">
    <inertial><origin xyz="0 0.015 0.005"/><mass value="0.023"/><inertia ixx="4e-06" iyy="4e-06" izz="4e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="metal"><origin xyz="0 0.016 0.008"/><geometry><box size="0.03 0.023 0.038"/></geometry></collision>
  </link>
  <joint name="left_gel_joint" type="fixed">
    <parent link="left_tip"/><child link="left_gel"/><origin xyz="0 0 0" rpy="0 0 0"/>
  </joint>
  <link name="left_gel">
    <inertial><origin xyz="0 0.002 0"/><mass value="0.002"/><inertia ixx="2e-07" iyy="2e-07" izz="2e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="gel"><origin xyz="0 0.002 0"/><geometry><box size="0.025 0.004 0.02"/></geometry></collision>
  </link>
  <joint name="left_base_marker_joint" type="fixed">
    <parent link="left_finger"/><child link="left_base_marker"/><origin xyz="0.03 0.012 0.066" rpy="1.5707963267949 0 3.14159265358979"/>
  </joint>
  <link name="left_base_marker">
    <collision name="white"><origin xyz="0 0 -0.0005"/><geometry><box size="0.023 0.023 0.001"/></geometry></collision>
  </link>
  <joint name="left_tip_marker_joint" type="fixed">
    <parent link="left_tip"/><child link="left_tip_marker"/><origin xyz="0.03 0.012 0.036" rpy="1.5707963267949 0 3.14159265358979"/>
  </joint>
  <link name="left_tip_marker">
    <collision name="white"><origin xyz="0 0 -0.0005"/><geometry><box size="0.023 0.023 0.001"/></geometry></collision>
  </link>

  <!-- The right finger: it closes, and its tip slides on springs along the plate and upwards -->
  <joint name="right_finger_joint" type="prismatic">
    <parent link="gripper"/><child link="right_finger"/><origin xyz="0 0 -0.14" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/><limit lower="0" upper="0.057" velocity="0.05" effort="30"/>
  </joint>
  <link name="right_finger">
    <inertial><origin xyz="0 -0.015 0.06"/><mass value="0.05"/><inertia ixx="3e-05" iyy="3e-05" izz="3e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="dark"><origin xyz="0 -0.016 0.062"/><geometry><box size="0.026 0.02 0.056"/></geometry></collision>
  </link>
  <joint name="right_slide_joint" type="prismatic">
    <parent link="right_finger"/><child link="right_carriage"/><origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.005" upper="0.005" velocity="1" effort="30"/>
  </joint>
  <link name="right_carriage">
    <inertial><origin xyz="0 -0.015 0.03"/><mass value="0.005"/><inertia ixx="1e-06" iyy="1e-06" izz="1e-06" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="right_lift_joint" type="prismatic">
    <parent link="right_carriage"/><child link="right_tip"/><origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/><limit lower="0" upper="0.005" velocity="1" effort="30"/>
  </joint>
  <link name="right_tip">
    <inertial><origin xyz="0 -0.015 0.005"/><mass value="0.023"/><inertia ixx="4e-06" iyy="4e-06" izz="4e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="metal"><origin xyz="0 -0.016 0.008"/><geometry><box size="0.03 0.023 0.038"/></geometry></collision>
  </link>
  <joint name="right_gel_joint" type="fixed">
    <parent link="right_tip"/><child link="right_gel"/><origin xyz="0 0 0" rpy="0 0 0"/>
  </joint>
  <link name="right_gel">
    <inertial><origin xyz="0 -0.002 0"/><mass value="0.002"/><inertia ixx="2e-07" iyy="2e-07" izz="2e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision name="gel"><origin xyz="0 -0.002 0"/><geometry><box size="0.025 0.004 0.02"/></geometry></collision>
  </link>
  <joint name="right_base_marker_joint" type="fixed">
    <parent link="right_finger"/><child link="right_base_marker"/><origin xyz="-0.05 -0.012 0.066" rpy="1.5707963267949 0 3.14159265358979"/>
  </joint>
  <link name="right_base_marker">
    <collision name="white"><origin xyz="0 0 -0.0005"/><geometry><box size="0.023 0.023 0.001"/></geometry></collision>
  </link>
  <joint name="right_tip_marker_joint" type="fixed">
    <parent link="right_tip"/><child link="right_tip_marker"/><origin xyz="-0.05 -0.012 0.036" rpy="1.5707963267949 0 3.14159265358979"/>
  </joint>
  <link name="right_tip_marker">
    <collision name="white"><origin xyz="0 0 -0.0005"/><geometry><box size="0.023 0.023 0.001"/></geometry></collision>
  </link>
</robot>
