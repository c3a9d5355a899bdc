# Half the Panda's speeds and a quarter of its accelerations, which leaves room for braking.
# Transfers are retimed within these; other clients of move_group are timed by MoveIt.
default_velocity_scaling_factor: 0.1
default_acceleration_scaling_factor: 0.1

joint_limits:
  panda_joint1:
    {has_velocity_limits: true, max_velocity: 1.0875, has_acceleration_limits: true, max_acceleration: 3.75}
  panda_joint2:
    {has_velocity_limits: true, max_velocity: 1.0875, has_acceleration_limits: true, max_acceleration: 1.875}
  panda_joint3:
    {has_velocity_limits: true, max_velocity: 1.0875, has_acceleration_limits: true, max_acceleration: 2.5}
  panda_joint4:
    {has_velocity_limits: true, max_velocity: 1.0875, has_acceleration_limits: true, max_acceleration: 3.125}
  panda_joint5:
    {has_velocity_limits: true, max_velocity: 1.305, has_acceleration_limits: true, max_acceleration: 3.75}
  panda_joint6:
    {has_velocity_limits: true, max_velocity: 1.305, has_acceleration_limits: true, max_acceleration: 5}
  panda_joint7:
    {has_velocity_limits: true, max_velocity: 1.305, has_acceleration_limits: true, max_acceleration: 5}
