planning_plugin: ompl_interface/OMPLPlanner
# No adapter may move the start out of a collision: the arm would jump there.
request_adapters: default_planner_request_adapters/AddTimeParameterization

planner_configs:
  RRTConnect:
    type: geometric::RRTConnect
  LevelDetour:
    type: geometric::RRTConnect
    range: 1.0
    # Counted, not timed, so that a loaded machine searches as far as an idle one.
    termination_condition: Iteration[6000]

arm:
  default_planner_config: RRTConnect
  planner_configs: [RRTConnect]
  longest_valid_segment_fraction: 0.002

upright_arm:
  default_planner_config: LevelDetour
  planner_configs: [LevelDetour]
  enforce_joint_model_state_space: true
  longest_valid_segment_fraction: 0.002
