version: 1

cell:
  park: {position_mm: [230, -330, 330]}
  obstacles:
    wall: {position_mm: [580, 0, 100], size_mm: [400, 20, 200]}
