# The markers in the real photographs, as holders under a camera whose axes are the base's.
version: 1
camera: {position_mm: [0, 0, -1000], rpy_deg: [0, 0, 0], dictionary: DICT_5X5_1000}
holders:
  first: {marker_id: 1, marker_size_mm: 145}
  second: {marker_id: 245, marker_size_mm: 145}
  third: {marker_id: 246, marker_size_mm: 145}
  fourth: {marker_id: 403, marker_size_mm: 145}
