# The holders, by name. A file of yours that has `holders` replaces this list.
# A holder's frame is at the centre of its pocket's floor, x along the pocket and z up.
version: 1

holders:
  A:
    marker_id: 0
    marker_size_mm: 50                  # the black square's side
    marker_position_mm: [0, -95, -2]    # the marker's centre; it faces up
    marker_yaw_deg: 0
    pocket_length_mm: 128.2             # between the grooves
    pocket_width_mm: 86.2
    labware: null                       # the kind that it usually holds; null: default_labware
    a1: null                            # back_left or front_right, if well A1 has to lie there
    locate: null                        # marker, depth or scan; null: the setting `locate`
    tray: false                         # true: it is flat, and a part lies on it any way round
    part: null                          # the part whose fixture it is
    # For a holder that is found by its shape, which needs no marker_id:
    border_mm: 10                       # from the pocket to the edge of its flat top
    near_mm: null                       # [x, y] within 80 mm; it tells holders apart that look alike
    near_yaw_deg: null                  # its heading within 90 degrees; it tells its ends apart
  B:
    marker_id: 1                        # the other fields default to A's values above
