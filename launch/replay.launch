<?xml version="1.0"?>
<!-- Plays the sensors of a bag into the nodes that perceive. Nothing is commanded. -->
<launch>
  <arg name="bag" doc="the bag to play"/>
  <arg name="remap" default="" doc="BAG_TOPIC:=OUR_TOPIC pairs, separated by spaces"/>
  <arg name="rate" default="1" doc="times real time"/>
  <arg name="loop" default="false" doc="play it again and again"/>
  <arg name="settings" default="" doc="settings files, separated by commas; later ones win"/>
  <arg name="set" default="" doc="KEY=VALUE settings, separated by spaces"/>
  <arg name="force_source" default="" doc="sensor or tactile; default: as the settings say"/>
  <arg name="rviz" default="$(eval bool(optenv('DISPLAY')))" doc="open rviz"/>

  <param name="/use_sim_time" value="true"/>

  <node pkg="wellplate_placing" type="bag_player" name="bag_player" output="screen" required="true">
    <param name="bag" type="str"
           value="$(eval ('' if str(arg('bag')).startswith('/') else optenv('PWD') + '/') + str(arg('bag')))"/>
    <param name="remap" type="str" value="$(arg remap)"/>
    <param name="rate" type="double" value="$(arg rate)"/>
    <param name="loop" type="bool" value="$(arg loop)"/>
  </node>

  <include file="$(find wellplate_placing)/launch/pipeline.launch">
    <arg name="settings" value="$(arg settings)"/>
    <arg name="set" value="$(arg set)"/>
    <arg name="force_source" value="$(arg force_source)"/>
    <arg name="rviz" value="$(arg rviz)"/>
    <arg name="act" value="false"/>
    <arg name="image_transport" value="any"/>
    <arg name="every_frame" value="true"/>
  </include>
</launch>
