# upright_arm has no solver on purpose: OMPL would use it for every sample, which is far slower.
arm:
  kinematics_solver: kdl_kinematics_plugin/KDLKinematicsPlugin
  kinematics_solver_search_resolution: 0.005
  # KDL always finishes its try from the last point of a line. More time would only go to random
  # restarts, which jump, and whose number depends on the machine's load.
  kinematics_solver_timeout: 0.000001
