cmake_minimum_required(VERSION 3.10)
project(wellplate_placing)

# The plugin's dependencies are found only where it is built, and `dev` is for the checkout alone.
#catkin_lint: ignore unconfigured_build_depend missing_catkin_include_dirs uninstalled_script

find_package(catkin REQUIRED COMPONENTS
  actionlib_msgs
  dynamic_reconfigure
  geometry_msgs
  message_generation
  std_msgs
)

catkin_python_setup()

add_message_files(FILES
  ArmStatus.msg
  CellStatus.msg
  Deflection.msg
  FingerDisplacement.msg
  ForceCommand.msg
  ForceState.msg
  GelContact.msg
  GelDent.msg
  GelEdge.msg
  GripperCommand.msg
  GripperState.msg
  Guess.msg
  HolderPose.msg
  HolderPoses.msg
  Look.msg
  MarkerSighting.msg
  MarkerSightings.msg
  PartAnswer.msg
  PartQuery.msg
  Plate.msg
  PlatePose.msg
  ScanGoal.msg
  ScanResult.msg
  SeenPlate.msg
  SlideGoal.msg
  SlideStatus.msg
  Snapshot.msg
  Tare.msg
)
add_service_files(FILES Declare.srv Step.srv)
add_action_files(FILES Press.action Transfer.action)
generate_messages(DEPENDENCIES actionlib_msgs geometry_msgs std_msgs)
generate_dynamic_reconfigure_options(cfg/Tuning.cfg)

catkin_package(CATKIN_DEPENDS actionlib_msgs dynamic_reconfigure geometry_msgs message_runtime std_msgs)

# Only a real cell needs the plugin, so the simulation builds without franka_ros.
find_package(franka_hw QUIET)
if(franka_hw_FOUND)
  add_subdirectory(src/twist_controller)
endif()

catkin_install_python(PROGRAMS
  scripts/arm
  scripts/bag_player
  scripts/bag_recorder
  scripts/choose_planner
  scripts/demo
  scripts/describe_robot
  scripts/finger_tracker
  scripts/force_controller
  scripts/force_sensor
  scripts/gelsight
  scripts/gripper
  scripts/groove_sliding
  scripts/holder_detector
  scripts/pick_and_place
  scripts/plate_pose
  scripts/realsense
  scripts/scene
  scripts/simulated_cell
  scripts/simulated_hardware
  scripts/wellplate
  DESTINATION ${CATKIN_PACKAGE_BIN_DESTINATION}
)
catkin_install_python(PROGRAMS scripts/wellplate DESTINATION ${CATKIN_GLOBAL_BIN_DESTINATION})
install(DIRECTORY config launch urdf DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION})

if(CATKIN_ENABLE_TESTING)
  find_package(rostest REQUIRED)
  file(GLOB rostests test/ros/*.test)
  foreach(rostest ${rostests})
    add_rostest(${rostest})
  endforeach()
endif()
