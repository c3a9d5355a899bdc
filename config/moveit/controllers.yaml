# The gripper is not MoveIt's, so move_group does not wait for it.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager
moveit_manage_controllers: false
controller_list:
  - name: position_joint_trajectory_controller
    action_ns: follow_joint_trajectory
    type: FollowJointTrajectory
    default: true
    joints: [panda_joint1, panda_joint2, panda_joint3, panda_joint4, panda_joint5, panda_joint6,
             panda_joint7]

trajectory_execution:
  # Wait for ever: move_group never looks again for a controller that it has given up on.
  controller_connection_timeout: 0.0
  allowed_start_tolerance: 0.01
  # MoveIt ends a late move with an instant hold, which trips a reflex. pick_and_place watches it.
  execution_duration_monitoring: false
