# For first runs, with a hand on the user stop. Name it last: settings:=my_cell.yaml,slow.yaml
# `wellplate calibrate --gather` keeps to its `motion` limits too.
version: 1

motion:
  speed_mm_s: 100
  near_speed_mm_s: 60
  acceleration_mm_s2: 300
  turn_speed_deg_s: 30

force:
  max_speed_mm_s: 25    # the turn keeps its speed: a slower one raised the simulated peak force
