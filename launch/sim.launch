<?xml version="1.0"?>
<!-- The simulated cell and the pipeline, waiting for goals on wellplate/transfer. -->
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
  <arg name="source" default="" doc="the holder in which the plate starts; default: the first"/>
  <arg name="labware" default="" doc="the kind of plate; default: the setting default_labware"/>
  <arg name="animation" default="" doc="the GIF that simulated_cell/save_animation writes"/>
  <arg name="also_wait_for" default="" doc="internal: more nodes that run in lockstep"/>
  <arg name="pipeline" default="true" doc="internal: false if pipeline.launch is started apart"/>

  <param name="/use_sim_time" value="true"/>
  <param name="wellplate/internal/simulation" value="$(anon cell)"/>
  <param name="wellplate/internal/lockstep" if="$(eval arg('clock') == 'free')" value="simulated_cell"/>
  <param name="wellplate/internal/lockstep" unless="$(eval arg('clock') == 'free')"
         value="simulated_cell holder_detector plate_pose finger_tracker force_controller
                groove_sliding pick_and_place scene $(arg also_wait_for)"/>

  <node pkg="wellplate_placing" type="simulated_cell" name="simulated_cell" output="screen"
        required="true">
    <env name="OMP_NUM_THREADS" value="1"/>
    <env name="OPENBLAS_NUM_THREADS" value="1"/>
    <param name="seed" value="$(arg seed)"/>
    <param name="sensors" type="str" value="$(arg sensors)"/>
    <param name="clock" type="str" value="$(arg clock)"/>
    <param name="rate" value="$(arg rate)"/>
    <param name="source" type="str" value="$(arg source)"/>
    <param name="labware" type="str" value="$(arg labware)"/>
    <param name="animation" type="str"
           value="$(eval arg('animation') and ('' if str(arg('animation')).startswith('/') else optenv('PWD') + '/') + str(arg('animation')))"/>
  </node>

  <include if="$(arg pipeline)" file="$(find wellplate_placing)/launch/pipeline.launch">
    <arg name="settings" value="$(arg settings)"/>
    <arg name="set" value="$(arg set)"/>
    <arg name="force_source" value="$(arg force_source)"/>
    <arg name="rviz" value="$(arg rviz)"/>
    <arg name="planner" value="$(arg planner)"/>
    <arg name="perceive" value="$(arg perceive)"/>
    <arg name="bags" value="$(arg bags)"/>
  </include>
</launch>
