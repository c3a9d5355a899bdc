# How the plate is brought into the pocket. docs/method.md explains the phases.
version: 1

method: default               # or published (Pai et al.), or simple (pick, move, let go)

placing:
  default:
    tilt_deg: 4               # nose down
    roll_deg: 4               # left side down
    yaw_deg: 9                # towards the left groove; more than the camera can be wrong
    hover_mm: 16              # the leading corner's height when the descent starts
    entry_back_mm: 37         # the corner starts this far from the end groove
    entry_aside_mm: 11        # and this far from the left one
    descent_mm_s: 26
    down_force_n: 0.12
    side_force_n: 0.14
    search_mm_s: 20           # towards the left groove
    slide_mm_s: 45            # along it
    arrive_mm_s: 20           # where the end groove may be
    regression_mm: 9
    tail_in_deg: 1.0          # the yaw that is kept until the tail has come down; more if guides stick
    lay_deg_s: 10             # while the tail feels for the floor
    roll_deg_s: 6             # of the right side, as it comes down
    swing_deg_s: 4.5          # of the tail, towards the groove; less than half of it near by
    check_mm_s: 2.5           # towards the right-hand groove, which is a hard stop
    tries: 3                  # then the plate goes back to its source
    remember: true            # where each pocket was felt, until the node ends
  published:                  # the paper gives the first four; we tuned the others
    tilt_deg: 15
    roll_deg: 0
    yaw_deg: 25
    hover_mm: 40
    entry_back_mm: 100
    entry_aside_mm: 8
    descent_mm_s: 15
    down_force_n: 0.25
    side_force_n: 0.12
    push_force_n: 0.9         # along the plate's long axis
    end_force_n: 0.5
    regression_mm: 25
    turn_gain_per_s: 4
    run_out_tilt_deg: 6
    use_touch: true           # false: take the plate to lie in the fingers as planned
    use_regression: true      # false: take the groove's direction from the camera
  parts:                      # any other labware: see docs/parts.md
    press_n: 1.5              # with which a part is pressed into its fixture
    tries: 3                  # at the fixture; then the part stays on its tray
    picks: 8                  # the most times that it is taken from the tray, regrasps included
    grasps: task              # agnostic: choose the first by graspability alone
    senses: both              # touch or vision: locate the held part by that alone
