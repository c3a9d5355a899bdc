# How the plate is brought into the pocket. docs/method.md explains the phases.
version: 1

method: default               # or published (Pai et al.), or simple (pick, move, let go)

placing:
  default:
    tilt_deg: 15              # leading edge down
    yaw_deg: 35               # towards the groove that will be followed
    hover_mm: 15              # the leading edge's height when the descent starts
    entry_back_mm: 38         # the leading corner starts this far behind the pocket's centre
    entry_aside_mm: 9         # and this far from the groove
    descent_mm_s: 15
    down_force_n: 0.35
    side_force_n: 0.4         # against the groove
    push_force_n: 0.9         # along it; this also sets the speed
    end_force_n: 0.55         # the reaction that means the end groove
    regression_mm: 30
    turn_gain_per_s: 3
    run_out_tilt_deg: 5       # on the way to the end groove
    seated_tilt_deg: 0.35     # a plate that ends up tilted more is not let go; null: no check
  published:                  # the paper gives the first three; we tuned the others
    tilt_deg: 15
    yaw_deg: 25
    hover_mm: 40
    entry_back_mm: 44
    entry_aside_mm: 8
    descent_mm_s: 15
    down_force_n: 0.35
    side_force_n: 0
    push_force_n: 0.7         # along the plate's long axis
    end_force_n: 0.5
    regression_mm: 30
    turn_gain_per_s: 2
    run_out_tilt_deg: 6
    seated_tilt_deg: null
