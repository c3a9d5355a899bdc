<?xml version="1.0"?>
<!-- The nodes that read images. On a second host they join a cell that runs with perceive:=false,
     and take its settings; see docs/network.md. -->
<launch>
  <arg name="cameras" default="false" doc="true starts the RealSenses and GelSights here too"/>
  <arg name="image_transport" default="raw" doc="raw, compressed or any"/>
  <arg name="every_frame" default="false" doc="queue images instead of skipping to the newest"/>

  <env name="OMP_NUM_THREADS" value="1"/>
  <env name="OPENBLAS_NUM_THREADS" value="1"/>
  <!-- Or glibc would give each frame's memory back, and have it cleared again for the next. -->
  <env name="MALLOC_MMAP_THRESHOLD_" value="16777216"/>
  <env name="MALLOC_TRIM_THRESHOLD_" value="33554432"/>
  <!-- Or a node that starts before the cell would work with the shipped settings. -->
  <env name="WELLPLATE_NEEDS_CELL" value="1"/>

  <node pkg="wellplate_placing" type="holder_detector" name="holder_detector" output="screen"
        respawn="true" respawn_delay="1">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>
  <node pkg="wellplate_placing" type="plate_pose" name="plate_pose" output="screen"
        respawn="true" respawn_delay="1">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>
  <node pkg="wellplate_placing" type="finger_tracker" name="finger_tracker" output="screen"
        respawn="true" respawn_delay="1">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>

  <include if="$(arg cameras)" file="$(find wellplate_placing)/launch/cameras.launch"/>
</launch>
