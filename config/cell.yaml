# The cell's hardware. Poses are in the robot's base frame, panda_link0, whose z axis is vertical.
version: 1

locate: marker        # how holders are found, unless one says otherwise: marker, depth or scan

cell:
  table_height_mm: 0
  # Where the grip waits, out of the camera's view of the holders.
  park: {position_mm: [300, 0, 330], rpy_deg: [0, 0, 0]}
  # Boxes that free motion keeps away from, by name: position_mm (centre), rpy_deg, size_mm.
  obstacles: {}

# The fixed camera's colour optical frame (z forward, y down), and the filter on its markers.
camera:
  position_mm: [950, 0, 660]
  rpy_deg: [-143, 0, 90]
  dictionary: DICT_4X4_50
  min_frames: 8
  max_frames: 200
  settled_mm: 0.2     # standard errors under which a holder's pose counts as settled
  settled_deg: 0.2
  timeout_s: 15

# The fixed camera's depth. It runs only with this `in_hand`, or for a holder with `locate: depth`.
depth:
  frames: 8           # averaged for each estimate
  in_hand: false      # look at the held plate: to check touch, and to do without a gel that fails

# All that hangs on the F/T sensor, in its frame. `wellplate calibrate payload` measures it.
tool:
  mass_kg: 0.55
  centre_mm: [0, -24.1, 56.0]

gripper:
  force_n: 8
  clearance_mm: 9     # between each open finger and the plate
  feel_mm_s: 20       # at which they close until one of them touches it
  edge_depth_mm: 3    # how far below the gels' centres the plate's top edge is taken

fingers:
  tracked: true       # false: run without the wrist camera
  network: null       # a file from `wellplate calibrate tactile`; null takes the shipped one
  touch_deg: 0.25     # the change of the plate's pitch in the fingers that means contact
  # Of a held plate, both fingers together. The first is the springs'; the others are mostly the gels'.
  stiffness: {slide_n_per_mm: 0.134, yaw_nm_per_rad: 1.6, pitch_nm_per_rad: 0.8}
  # image_turn_deg: the angle of the finger's down direction from the image's, clockwise.
  left: {mm_per_px: 0.0634, image_turn_deg: 0, base_marker_id: 40, tip_marker_id: 41}
  right: {mm_per_px: 0.0634, image_turn_deg: 0, base_marker_id: 42, tip_marker_id: 43}

records:
  folder: null        # for the records and the cell's state; null: $ROS_HOME/wellplate
