# The laser line scanner, for holders with `locate: scan`. docs/scanner.md explains it.
version: 1

scanner:
  # Where its arm keeps it while ours moves. The laser shines along z, and its line runs along x.
  park: {position_mm: [950, 0, 330], rpy_deg: [180, 20, 0]}
  stand_off_mm: 250           # to the middle of its field
  line_mm: 220                # the line's length there
  rate_hz: 200                # of its profiles
  speed_mm_s: 700             # of its arm
  acceleration_mm_s2: 2500
  noise_mm: 0.03              # a point that lies four times as far from a model is not on it
  # The survey covers this part of the table. Each holder has to lie in it, whole.
  area_x_mm: [230, 750]
  area_y_mm: [-430, 430]
  area_height_mm: 50          # of the pockets, roughly; the table has to lie within line_mm / 2
  rim_height_mm: 1.4          # of a pocket's groove
  tries: 3                    # then the plate goes back to its source
