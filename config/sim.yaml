# The truth of the simulated cell. The robot's code never reads it.
version: 1

sim:
  holder_mass_kg: 0.25
  table_friction: 0.4
  plate_friction: 0.25
  plate_mass_kg: 0.06
  groove_height_mm: 1.4
  latency_ms: 15        # of the F/T sensor
  pose_noise_mm: 0      # uniform +- on the target's x, y and z, on top of the camera's own error
  pose_noise_deg: 0     # the same on its yaw
  markers: true         # the holders carry markers
  force_sensor: true    # one is fitted
