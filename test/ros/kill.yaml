# Each recovery begins at the park pose, so short ways and a slower force loop save much time.
# Only the carry is slow, so that an arm that brakes can be told from one that arrives.
version: 1
cell:
  park: {position_mm: [470, 0, 110]}
motion: {acceleration_mm_s2: 2500, turn_speed_deg_s: 140, near_speed_mm_s: 200, carry_share: 0.3}
force: {rate_hz: 100}
placing:
  default: {remember: false}  # a pocket that is remembered is entered in fewer phases
sim:
  places: {A: [470, -130, 0, 0], B: [470, 130, 0, 0]}
