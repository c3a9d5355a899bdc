<?xml version="1.0"?>
<!-- The cameras' drivers. devices.launch includes this, and perception.launch on a second host. -->
<launch>
  <node pkg="wellplate_placing" type="gelsight" name="gelsight_left" output="screen"
        respawn="true" respawn_delay="1">
    <param name="side" value="left"/>
  </node>
  <node pkg="wellplate_placing" type="gelsight" name="gelsight_right" output="screen"
        respawn="true" respawn_delay="1">
    <param name="side" value="right"/>
  </node>

  <!-- Or dim light would lower the frame rate. -->
  <param name="camera/rgb_camera/auto_exposure_priority" value="false"/>
  <param name="wrist_camera/rgb_camera/auto_exposure_priority" value="false"/>
  <!-- Or the stamps would follow the camera's own clock, which drifts from the computer's. -->
  <param name="camera/rgb_camera/global_time_enabled" value="true"/>
  <param name="camera/stereo_module/global_time_enabled" value="true"/>
  <param name="wrist_camera/rgb_camera/global_time_enabled" value="true"/>

  <!-- A launch file cannot read a setting, so a script does, and becomes realsense2_camera. -->
  <node ns="camera" pkg="wellplate_placing" type="realsense" name="realsense2_camera"
        args="fixed" output="screen" clear_params="true">
    <rosparam file="$(find wellplate_placing)/config/realsense.yaml"/>
    <param name="color_width" value="1280"/>
    <param name="color_height" value="720"/>
    <param name="color_fps" value="15"/>
    <param name="color_optical_frame_id" value="camera_color_optical_frame"/>
  </node>
  <node ns="wrist_camera" pkg="wellplate_placing" type="realsense" name="realsense2_camera"
        args="wrist" output="screen" clear_params="true">
    <rosparam file="$(find wellplate_placing)/config/realsense.yaml"/>
    <param name="color_width" value="640"/>
    <param name="color_height" value="480"/>
    <param name="color_fps" value="30"/>
    <param name="color_optical_frame_id" value="wrist_camera_color_optical_frame"/>
  </node>
</launch>
