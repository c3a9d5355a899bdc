# What the robot knows of its own sensors. `wellplate calibrate senses` measures all of it.
# Until then these cautious guesses stand in, and plates are placed at a careful pace.
version: 1

senses:
  calibrated: false
  # offset_ms: how much later than its exposure an image is stamped, against the joints' clock.
  # jitter_ms: the standard deviation of what is left of that error.
  # latency_ms: from the exposure until the image's result arrives.
  camera: {offset_ms: 0, jitter_ms: 40, latency_ms: 120, rate_hz: 15}
  wrist_camera: {offset_ms: 0, jitter_ms: 40, latency_ms: 120, rate_hz: 15}
  left_gel: {offset_ms: 0, jitter_ms: 40, latency_ms: 120, rate_hz: 15}
  right_gel: {offset_ms: 0, jitter_ms: 40, latency_ms: 120, rate_hz: 15}
  # zero_mm: what the wrist camera reads for a relaxed fingertip, forwards and upwards.
  # friction_n: the force at which its guide breaks away.
  # noise_mm, gel_noise_deg: standard deviations of its position, and of the edge in its gel.
  left_finger: {zero_mm: [0, 0], friction_n: 0.2, noise_mm: 0.05, gel_noise_deg: 0.05}
  right_finger: {zero_mm: [0, 0], friction_n: 0.2, noise_mm: 0.05, gel_noise_deg: 0.05}
  wrench:
    delay_ms: 20            # against the joints
    force_noise_n: 0.15     # the standard deviation of one reading
    torque_noise_nm: 0.0015
    force_drift_n: 0.03     # the standard deviation of the bias's change in one second
    torque_drift_nm: 0.001
  arm_backlash_mm: 0.5      # of commanded travel, that joint friction takes up when the arm reverses
