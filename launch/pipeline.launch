<?xml version="1.0"?>
<!-- The nodes above the drivers' topics. sim.launch, replay.launch and cell.launch include this. -->
<launch>
  <arg name="settings" default="" doc="settings files, separated by commas; later ones win"/>
  <arg name="set" default="" doc="KEY=VALUE settings, separated by spaces"/>
  <arg name="rviz" default="false" doc="open rviz"/>
  <arg name="act" default="true" doc="false starts only the nodes that perceive"/>
  <arg name="planner" default="auto" doc="moveit, builtin, or auto: MoveIt if it is installed"/>
  <arg name="image_transport" default="raw" doc="raw, compressed or any"/>
  <arg name="every_frame" default="false" doc="queue images instead of skipping to the newest"/>

  <arg name="settings_flags" value="$(eval ' '.join(
      ['&quot;%s&quot;' % path.strip() for path in str(arg('settings')).split(',') if path.strip()]
      + ['--set=' + pair for pair in str(arg('set')).split()]))"/>
  <!-- A bad setting ends the launch here, before any node has started. -->
  <param name="wellplate/settings" type="str"
         command="$(find wellplate_placing)/wellplate check --json $(arg settings_flags)"/>
  <param name="robot_description"
         command="$(find wellplate_placing)/describe_robot $(arg settings_flags)"/>

  <!-- The nodes fill the cores between them; thread pools within each would only contend. -->
  <env name="OMP_NUM_THREADS" value="1"/>
  <env name="OPENBLAS_NUM_THREADS" value="1"/>

  <node pkg="wellplate_placing" type="holder_detector" name="holder_detector" output="screen">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>
  <node pkg="wellplate_placing" type="plate_pose" name="plate_pose" output="screen">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>
  <node pkg="wellplate_placing" type="finger_tracker" name="finger_tracker" output="screen">
    <param name="image_transport" value="$(arg image_transport)"/>
    <param name="every_frame" value="$(arg every_frame)"/>
  </node>
  <node pkg="wellplate_placing" type="force_controller" name="force_controller" output="screen"/>
  <group if="$(arg act)">
    <node pkg="wellplate_placing" type="groove_sliding" name="groove_sliding" output="screen"/>
    <node pkg="wellplate_placing" type="pick_and_place" name="pick_and_place" output="screen"/>
    <param name="wellplate/planner" type="str"
           command="$(find wellplate_placing)/choose_planner $(arg planner)"/>
    <include unless="$(eval arg('planner') == 'builtin')"
             file="$(find wellplate_placing)/launch/moveit.launch">
      <arg name="planner" value="$(arg planner)"/>
    </include>
  </group>

  <node pkg="wellplate_placing" type="scene" name="scene" output="screen"/>
  <node pkg="robot_state_publisher" type="robot_state_publisher" name="robot_state_publisher"/>
  <node if="$(arg rviz)" pkg="rviz" type="rviz" name="rviz"
        args="-d $(find wellplate_placing)/config/cell.rviz"/>
</launch>
