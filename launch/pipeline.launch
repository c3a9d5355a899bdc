<?xml version="1.0"?>
<!-- The nodes above the drivers' topics. sim.launch, replay.launch and cell.launch include this. -->
<launch>
  <arg name="settings" default="" doc="settings files, separated by commas; later ones win"/>
  <arg name="set" default="" doc="KEY=VALUE settings, separated by spaces"/>
  <arg name="force_source" default="" doc="sensor or tactile; default: as the settings say"/>
  <arg name="rviz" default="false" doc="open rviz"/>
  <arg name="act" default="true" doc="false starts only the nodes that perceive"/>
  <arg name="planner" default="auto" doc="moveit, builtin, or auto: MoveIt if it is installed"/>
  <arg name="perceive" default="true" doc="false if perception.launch runs on another host"/>
  <arg name="bags" default="false" doc="write a bag of each transfer, beside its record"/>
  <arg name="image_transport" default="raw" doc="raw, compressed or any"/>
  <arg name="every_frame" default="false" doc="queue images instead of skipping to the newest"/>

  <arg name="settings_flags" value="$(eval ' '.join(
      ['&quot;%s&quot;' % path.strip() for path in str(arg('settings')).split(',') if path.strip()]
      + ['--set=' + pair for pair in str(arg('set')).split()]
      + ['--set=force_source=' + each for each in str(arg('force_source')).split()]))"/>
  <!-- A bad setting ends the launch here, before any node has started. -->
  <param name="wellplate/settings" type="str"
         command="$(find wellplate_placing)/wellplate check --json $(arg settings_flags)"/>
  <param name="robot_description"
         command="$(find wellplate_placing)/describe_robot $(arg settings_flags)"/>

  <!-- The nodes fill the cores between them; thread pools within each would only contend. -->
  <env name="OMP_NUM_THREADS" value="1"/>
  <env name="OPENBLAS_NUM_THREADS" value="1"/>

  <include if="$(arg perceive)" file="$(find wellplate_placing)/launch/perception.launch">
    <arg name="image_transport" value="$(arg image_transport)"/>
    <arg name="every_frame" value="$(arg every_frame)"/>
  </include>
  <node pkg="wellplate_placing" type="force_controller" name="force_controller" output="screen"
        respawn="true" respawn_delay="1"/>
  <group if="$(arg act)">
    <node pkg="wellplate_placing" type="groove_sliding" name="groove_sliding" output="screen"
          respawn="true" respawn_delay="1"/>
    <!-- Its parameters are the tuned gains: they outlast a respawn, but not the launch. -->
    <node pkg="wellplate_placing" type="pick_and_place" name="pick_and_place" output="screen"
          respawn="true" respawn_delay="1" clear_params="true"/>
    <node if="$(arg bags)" pkg="wellplate_placing" type="bag_recorder" name="bag_recorder"
          output="screen" respawn="true" respawn_delay="1">
      <param name="image_transport" value="$(arg image_transport)"/>
    </node>
    <param name="wellplate/planner" type="str"
           command="$(find wellplate_placing)/choose_planner $(arg planner)"/>
    <include unless="$(eval arg('planner') == 'builtin')"
             file="$(find wellplate_placing)/launch/moveit.launch">
      <arg name="planner" value="$(arg planner)"/>
    </include>
  </group>

  <node pkg="wellplate_placing" type="scene" name="scene" output="screen"
        respawn="true" respawn_delay="1"/>
  <node pkg="robot_state_publisher" type="robot_state_publisher" name="robot_state_publisher"
        respawn="true" respawn_delay="1"/>
  <node if="$(arg rviz)" pkg="rviz" type="rviz" name="rviz"
        args="-d $(find wellplate_placing)/config/cell.rviz"/>
</launch>
