# The kinds of plate, by name. Your files add to this list.
version: 1

default_labware: plate_96

labware:
  plate_96:               # the footprint of Pai et al.; the rest is ANSI/SLAS 1 to 3
    length_mm: 127.4      # over the flange
    width_mm: 85.3
    height_mm: 14.35
    mass_kg: 0.06         # this field and those below are optional, with these defaults
    flange_height_mm: 2.41
    flange_width_mm: 1.27
    corner_radius_mm: 3.18
  slas_96:                # the nominal ANSI/SLAS footprint
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 14.35
