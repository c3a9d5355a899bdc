# The seven markers in the real bag, as holders.
version: 1
camera: {dictionary: DICT_5X5_1000}
holders:
  at_100: {marker_id: 100, marker_size_mm: 140}
  at_103: {marker_id: 103, marker_size_mm: 140}
  at_106: {marker_id: 106, marker_size_mm: 140}
  at_107: {marker_id: 107, marker_size_mm: 140}
  at_110: {marker_id: 110, marker_size_mm: 140}
  at_111: {marker_id: 111, marker_size_mm: 140}
  at_112: {marker_id: 112, marker_size_mm: 140}
