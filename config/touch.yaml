# Force from the gels' dots and the fingers' springs. docs/force.md explains it.
version: 1

force_source: sensor    # or tactile, which needs no F/T sensor

touch:
  cross_check: false    # with `sensor`, read the dots too, and stop if the two disagree
  friction: 0.8         # of the gels on what they hold; a load that needs more counts as a slip
  lift_n_per_mm: 0.074  # of one finger's upward spring
  # For each grip force: along and about x, y and z, of a thing `width_mm` wide. These are the
  # simulated cell's; `wellplate calibrate stiffness` measures yours.
  stiffness:
    - {grip_n: 8, width_mm: 83, n_per_mm: [0.132, 32, 8], nm_per_rad: [13.8, 0.8, 1.6]}
