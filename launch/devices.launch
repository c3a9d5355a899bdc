<?xml version="1.0"?>
<!-- The drivers of everything but the arm. They read the settings that pipeline.launch stores. -->
<launch>
  <arg name="cameras" default="true" doc="false leaves out the RealSenses and the GelSights"/>
  <arg name="force_sensor" default="true" doc="false leaves out the F/T sensor"/>

  <env name="OMP_NUM_THREADS" value="1"/>
  <env name="OPENBLAS_NUM_THREADS" value="1"/>

  <node if="$(arg force_sensor)" pkg="wellplate_placing" type="force_sensor" name="force_sensor"
        output="screen" respawn="true" respawn_delay="1"/>
  <node pkg="wellplate_placing" type="gripper" name="gripper" output="screen"
        respawn="true" respawn_delay="1"/>

  <include if="$(arg cameras)" file="$(find wellplate_placing)/launch/cameras.launch"/>
</launch>
