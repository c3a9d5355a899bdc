# Parameters of realsense2_camera 2.3.2 that both cameras share; launch/cameras.launch has the rest.

# robot_description places both colour optical frames, and a frame may have only one parent.
publish_tf: false
publish_odom_tf: false

# The node turns on every stream that is not named here.
enable_color: true
enable_depth: false
enable_infra: false
enable_infra1: false
enable_infra2: false
enable_confidence: false
enable_fisheye: false
enable_fisheye1: false
enable_fisheye2: false
enable_gyro: false
enable_accel: false
enable_pose: false
