<library path="lib/libwellplate_twist_controller">
  <class name="wellplate_placing/TwistController" type="wellplate_placing::TwistController"
         base_class_type="controller_interface::ControllerBase">
    <description>
      Moves a Panda's end effector at the twist on its command topic, limited in speed,
      acceleration and jerk, and brings it to rest when commands are late or not finite.
    </description>
  </class>
</library>
