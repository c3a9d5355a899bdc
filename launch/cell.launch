<?xml version="1.0"?>
<!-- The real cell. It waits for goals on wellplate/transfer; see docs/commissioning.md first. -->
<launch>
  <arg name="robot_ip" doc="the address of the Panda's control box"/>
  <arg name="settings" default="" doc="settings files, separated by commas; later ones win"/>
  <arg name="set" default="" doc="KEY=VALUE settings, separated by spaces"/>
  <arg name="force_source" default="" doc="sensor or tactile; default: as the settings say"/>
  <arg name="planner" default="auto" doc="moveit, builtin, or auto: MoveIt if it is installed"/>
  <arg name="perceive" default="true" doc="false if perception.launch runs on another host"/>
  <arg name="bags" default="false" doc="write a bag of each transfer, beside its record"/>
  <arg name="rviz" default="$(eval bool(optenv('DISPLAY')))" doc="open rviz"/>
  <arg name="cameras" default="$(arg perceive)" doc="false if the RealSenses and GelSights start elsewhere"/>
  <arg name="force_sensor" default="$(eval arg('force_source') != 'tactile')" doc="start the F/T sensor's driver"/>
  <arg name="realtime" default="true" doc="false runs without a real-time kernel; not for a robot"/>
  <arg name="arm_id" value="panda"/>

  <!-- franka_control's own launch file would load the stock URDF over ours. -->
  <node pkg="franka_control" type="franka_control_node" name="franka_control" output="screen"
        required="true">
    <rosparam file="$(find franka_control)/config/franka_control_node.yaml" subst_value="true"/>
    <param name="robot_ip" type="str" value="$(arg robot_ip)"/>
    <param name="realtime_config" value="$(eval 'enforce' if arg('realtime') else 'ignore')"/>
  </node>
  <rosparam file="$(find franka_control)/config/default_controllers.yaml" subst_value="true"/>
  <!-- Its trigger waits for more than a period, which at 1 kHz makes 200 Hz of this. -->
  <param name="franka_state_controller/publish_rate" value="220"/>
  <param name="twist_controller/type" value="wellplate_placing/TwistController"/>
  <node pkg="controller_manager" type="spawner" name="state_controller_spawner"
        args="--no-timeout franka_state_controller"/>
  <node pkg="wellplate_placing" type="arm" name="arm" output="screen"
        respawn="true" respawn_delay="1"/>

  <include file="$(find wellplate_placing)/launch/devices.launch">
    <arg name="cameras" value="$(arg cameras)"/>
    <arg name="force_sensor" value="$(arg force_sensor)"/>
  </include>

  <include file="$(find wellplate_placing)/launch/pipeline.launch">
    <arg name="settings" value="$(arg settings)"/>
    <arg name="set" value="$(arg set)"/>
    <arg name="force_source" value="$(arg force_source)"/>
    <arg name="planner" value="$(arg planner)"/>
    <arg name="perceive" value="$(arg perceive)"/>
    <arg name="bags" value="$(arg bags)"/>
    <arg name="rviz" value="$(arg rviz)"/>
  </include>
</launch>
