# The truth of the simulated cell. The robot's code never reads it.
version: 1

sim:
  world: real           # or ideal: see the end of this file
  plates: null          # the holders that start with a plate, such as [A, B]; null: the first
  places: {}            # such as B: [500, 150, 80, 30] for x_mm, y_mm, riser_mm, yaw_deg; else drawn
  holder_mass_kg: 0.25
  table_friction: 0.4
  plate_friction: 0.25
  plate_mass_kg: null   # null: the labware's mass_kg, which is 0.06 for the default
  groove_height_mm: 1.4
  latency_ms: 15        # of the F/T sensor, and the least of the gels and the wrist camera
  pose_noise_mm: 0      # uniform +- on the target's x, y and z, on top of the camera's own error
  pose_noise_deg: 0     # the same on its yaw
  markers: true         # the holders carry markers
  clear_plates: false   # the plates give the depth camera little to see
  force_sensor: true    # one is fitted
  tool: null            # pen or squeegee: it is held between the fingers, over a board; no plate
  pen_ahead_mm: 45      # of its tip, from the fingers: it is held aslant
  board_tilt_deg: 3     # in a direction that the seed draws
  fault: none           # one that strikes the first transfer: see docs/faults.md
  fault_phase: null     # such as descend; null: drawn from the seed
  # Each cell draws its own flaws, uniformly up to these sizes.
  joint_offset_deg: 0.25    # of each joint's encoder: the hand is about 2.5 mm from its reported pose
  table_tilt_deg: 1
  plate_tolerance_mm: 0.5   # on length and width; only plates with 0.1 mm of clearance are drawn
  riser_mm: 0               # the height of the fixed block under each holder
  gel_tolerance: 0.2        # in the ideal world, the share by which the gels' stiffness is off
  force_drift_n: 0.09       # RMS
  force_vibration_n: 0.3    # with the arm at full speed; a tenth of it at rest
  pocket_error_mm: [0, 0]   # the target's true length and width, less those in the settings
  rigid_fingers: false      # the fingertips' springs are locked
  scanner_noise_mm: 0.03    # of the line scanner's ranges, on a face that is square to it
  scanner_dropouts: 0.05    # the share of its points, beside those in shadow
  # In the real world, each null below is drawn from the range beside it, for each finger, camera or
  # joint. In the ideal world it means that the effect is absent. A number fixes it in either.
  slider_friction_n: null   # 0.02 to 0.2: at which a finger's guide breaks away
  image_latency_ms: null    # 40 to 120: from exposure to arrival
  stamp_error_ms: null      # 0 to the latency: from exposure to stamp
  jitter_ms: null           # 0 to 20: the most by which an arrival or a stamp is later still
  lost_frames: null         # 0 to 0.02: their share
  gel_rate_hz: null         # 15 to 25
  finger_noise_mm: null     # 0.01 to 0.05: the standard deviation of a tracked fingertip
  arm_friction: null        # 0.5 to 1.5: times a real Panda's dry joint friction
  spring_scale: null        # 0.7 to 1.5: the springs' stiffness over the nominal one
  gel_scale: null           # 0.5 to 1.5: the same for the gels
  finger_zero_mm: null      # 0 to 1: by which a fingertip's marker is out of place
  gel_angle_deg: null       # 0 to 1: by which a gel is mounted askew
  distortion_px: null       # 0 to 1: what a lens's calibration leaves at the image's edge
  force_crosstalk: null     # 0 to 0.02: the most of one F/T channel that shows in another
  groove_rounding_mm: null  # 0 to 0.5: the radius of the grooves' inner edge
  print_ridge_mm: null      # 0 to 0.05: the height of ridges on the pocket's floor and walls
  corner_radius_mm: null    # 1.6 to 4.8: of the plates
  light: null               # 0.6 to 1.3: the brightness over the usual one
  robot_seed: null          # draws all down to force_crosstalk, so cells can share a robot; null: the seed
