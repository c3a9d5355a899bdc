# Limits and gains of free motion and of force control.
version: 1

motion:
  speed_mm_s: 400
  near_speed_mm_s: 120          # straight down to a holder and straight up from it
  carry_share: 1                # of speed and turn speed, with a plate: see docs/faults.md
  acceleration_mm_s2: 1000
  turn_speed_deg_s: 100
  ramp_s: 0.15                  # the time in which acceleration builds up: it limits jerk
  lift_mm: 35
  margin_mm: 6                  # kept from every obstacle
  collision_n: 1.0              # an unexpected force, beyond the tool's inertia, that stops the arm

force:
  rate_hz: 200
  # The sensor feels the tool's inertia, so keep tool mass x gain / filter_s well under 1.
  gain_mm_s_per_n: 30
  filter_s: 0.04
  tare_s: 0.3
  max_speed_mm_s: 70
  max_acceleration_mm_s2: 450
  max_turn_speed_deg_s: 30
  max_turn_acceleration_deg_s2: 170
  max_force_n: 5                # setting down a full plate shifts 3 N of weight by itself
  max_travel_mm: 200            # from where force control began
  timeout_s: 0.08               # a wrench, joint state or command older than this stops the arm
  check_inertia: true           # before each pick, see that the sensor feels the tool speed up
