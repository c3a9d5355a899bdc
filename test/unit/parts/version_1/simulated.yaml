# A simulated cell for this part: `--labware` takes this folder, and `settings:=` this file.
# For a real cell, copy `parts` and the two holders into your own settings.
version: 1
parts:
  step:
    folder: .
    mass_kg: 0.0185
holders:
  tray:
    tray: true
    marker_id: 0
    marker_position_mm:
    - 0
    - -107
    - -2
    pocket_length_mm: 140
    pocket_width_mm: 110
  fixture:
    part: step
    marker_id: 1
    marker_position_mm:
    - 0
    - -95
    - -2
    pocket_length_mm: 60
    pocket_width_mm: 40
gripper:
  force_n: 10
devices:
  gripper:
    closed_width_mm: 0
