# For first runs, with a hand on the user stop. Name it last: settings:=my_cell.yaml,slow.yaml
# `wellplate calibrate --gather` keeps to its `motion` limits too.
version: 1

motion:
  speed_mm_s: 100
  near_speed_mm_s: 60
  acceleration_mm_s2: 300
  turn_speed_deg_s: 30

placing:
  default: {descent_mm_s: 13, search_mm_s: 10, slide_mm_s: 22, arrive_mm_s: 12}
