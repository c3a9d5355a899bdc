# The cell of the tests whose subject is not the real world: the ideal one, already calibrated.
# The figures are rounded from `wellplate calibrate senses senses.csv --simulate 1 --sensors poses
# --set sim.world=ideal`, but for the fixed camera, whose images come at once there.
version: 1

sim: {world: ideal}

senses:
  calibrated: true
  camera: {offset_ms: 0, jitter_ms: 0, latency_ms: 0, rate_hz: 15}
  wrist_camera: {offset_ms: 0, jitter_ms: 0, latency_ms: 15, rate_hz: 30}
  left_gel: {offset_ms: 0, jitter_ms: 0, latency_ms: 16, rate_hz: 25}
  right_gel: {offset_ms: 0, jitter_ms: 0, latency_ms: 16, rate_hz: 25}
  left_finger: {zero_mm: [0, 0], friction_n: 0.003, noise_mm: 0.014, gel_noise_deg: 0.039}
  right_finger: {zero_mm: [0, 0], friction_n: 0.002, noise_mm: 0.015, gel_noise_deg: 0.039}
  wrench:
    delay_ms: 17.6
    force_noise_n: 0.124
    torque_noise_nm: 0.00148
    force_drift_n: 0.029
    torque_drift_nm: 0.00101
  arm_backlash_mm: 0
