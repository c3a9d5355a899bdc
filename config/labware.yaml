# The kinds of plate, by name. Your files add to this list.
version: 1

default_labware: plate_96

# Any other labware, by name, such as vial: {folder: vial, mass_kg: 0.02}. See docs/parts.md.
parts: {}

labware:
  plate_96:               # the footprint of Pai et al.; the rest is ANSI/SLAS 1 to 3
    length_mm: 127.4      # over the flange
    width_mm: 85.3
    height_mm: 14.35
    mass_kg: 0.06         # this field and those below are optional, with these defaults
    flange_height_mm: 2.41
    flange_width_mm: 1.27
    corner_radius_mm: 3.18
    max_grip_force_n: 15
    fill_ul: 0            # in each well, unless a goal says otherwise; it needs `well`
    well: {shape: circular, size_mm: [7, 7], depth_mm: 11, volume_ul: 340}  # its mouth; no default
  slas_96:                # the nominal ANSI/SLAS footprint
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 14.35
    well: {shape: circular, size_mm: [7, 7], depth_mm: 11, volume_ul: 340}
  # ANSI/SLAS fixes the footprint, the flange and the wells' pitch, but neither the wells' size nor a
  # tall plate's height. Those below are round figures for their kind: check them against your plate.
  slas_384:
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 14.35
    mass_kg: 0.09         # when full, as below
    well: {shape: rectangular, size_mm: [3.7, 3.7], depth_mm: 11.5, volume_ul: 110}
  slas_24:
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 20
    mass_kg: 0.14
    well: {shape: circular, size_mm: [16, 16], depth_mm: 17, volume_ul: 3200}
  slas_96_deep:
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 44
    mass_kg: 0.29
    well: {shape: rectangular, size_mm: [8.3, 8.3], depth_mm: 40, volume_ul: 2000}
  slas_reservoir_12:
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 44
    mass_kg: 0.33
    well: {shape: rectangular, size_mm: [8.3, 72], depth_mm: 40, volume_ul: 20000}
  slas_reservoir:         # one trough
    length_mm: 127.76
    width_mm: 85.48
    height_mm: 31
    mass_kg: 0.27
    well: {shape: rectangular, size_mm: [108, 72], depth_mm: 27, volume_ul: 200000}
