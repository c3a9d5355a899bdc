<?xml version="1.0"?>
<!-- move_group for the cell. pipeline.launch includes this, and provides robot_description. -->
<launch>
  <arg name="planner" default="moveit" doc="auto starts nothing where MoveIt is not installed"/>
  <arg name="config" value="$(find wellplate_placing)/config/moveit"/>

  <param name="robot_description_semantic" textfile="$(arg config)/cell.srdf"/>
  <rosparam ns="robot_description_kinematics" file="$(arg config)/kinematics.yaml"/>
  <rosparam ns="robot_description_planning" file="$(arg config)/joint_limits.yaml"/>

  <!-- A launch file cannot ask whether a package exists, so a script does, and becomes the node. -->
  <node pkg="wellplate_placing" type="choose_planner" name="move_group"
        args="$(arg planner) --run-move-group">
    <rosparam file="$(arg config)/controllers.yaml"/>
    <rosparam ns="planning_pipelines/ompl" file="$(arg config)/ompl.yaml"/>
    <param name="default_planning_pipeline" value="ompl"/>
  </node>
</launch>
