<?xml version="1.0"?>
<!-- One transfer in the simulated cell, judged by the physics. Then the launch ends. -->
<launch>
  <arg name="settings" default="" doc="settings files, separated by commas; later ones win"/>
  <arg name="set" default="" doc="KEY=VALUE settings, separated by spaces"/>
  <arg name="force_source" default="" doc="sensor or tactile; default: as the settings say"/>
  <arg name="rviz" default="$(eval bool(optenv('DISPLAY')))" doc="open rviz"/>
  <arg name="planner" default="auto" doc="moveit, builtin, or auto: MoveIt if it is installed"/>
  <arg name="perceive" default="true" doc="false if perception.launch runs on another host"/>
  <arg name="bags" default="false" doc="write a bag of each transfer, beside its record"/>
  <arg name="seed" default="0" doc="decides where the holders lie, and all noise"/>
  <arg name="sensors" default="images" doc="poses skips the images, and is faster"/>
  <arg name="clock" default="waiting" doc="waiting: for every node, at each tick; free: for none, as hardware"/>
  <arg name="rate" default="1" doc="times real time, at the most"/>
  <arg name="source" default="" doc="default: the first holder"/>
  <arg name="target" default="" doc="default: the first other holder"/>
  <arg name="labware" default="" doc="default: the setting default_labware"/>
  <arg name="animation" default="demo.gif" doc="where to save a GIF of the run; none for no GIF"/>
  <arg name="verdict" default="" doc="a file that is written only if the plate ends up seated"/>
  <arg name="summary" default="" doc="internal: a file that takes the closing lines, in place of the screen"/>

  <include file="$(find wellplate_placing)/launch/sim.launch">
    <arg name="settings" value="$(arg settings)"/>
    <arg name="set" value="$(arg set)"/>
    <arg name="force_source" value="$(arg force_source)"/>
    <arg name="rviz" value="$(arg rviz)"/>
    <arg name="planner" value="$(arg planner)"/>
    <arg name="perceive" value="$(arg perceive)"/>
    <arg name="bags" value="$(arg bags)"/>
    <arg name="seed" value="$(arg seed)"/>
    <arg name="sensors" value="$(arg sensors)"/>
    <arg name="clock" value="$(arg clock)"/>
    <arg name="rate" value="$(arg rate)"/>
    <arg name="source" value="$(arg source)"/>
    <arg name="labware" value="$(arg labware)"/>
    <arg name="animation" value="$(eval '' if arg('animation') == 'none' else arg('animation'))"/>
    <arg name="also_wait_for" value="demo"/>
  </include>

  <node pkg="wellplate_placing" type="demo" name="demo" args="--end-launch" output="screen"
        required="true">
    <param name="source" type="str" value="$(arg source)"/>
    <param name="target" type="str" value="$(arg target)"/>
    <param name="labware" type="str" value="$(arg labware)"/>
    <param name="verdict" type="str" value="$(arg verdict)"/>
    <param name="summary" type="str" value="$(arg summary)"/>
  </node>
</launch>
