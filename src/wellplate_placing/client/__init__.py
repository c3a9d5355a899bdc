"""Drives a running cell from Python. The names here are public; the modules behind them are not.

from wellplate_placing.client import Cell

cell = Cell()
cell.move("A", "B", plate="P-0042")
"""

from wellplate_placing.client.answers import Plate, Result, Status, TransferFailed, Unfinished
from wellplate_placing.client.cell import Cell
from wellplate_placing.model.errors import InputError, NoCellError
from wellplate_placing.worklist.moves import WorklistError
from wellplate_placing.worklist.running import Run

__all__ = [
    "Cell",
    "InputError",
    "NoCellError",
    "Plate",
    "Result",
    "Run",
    "Status",
    "TransferFailed",
    "Unfinished",
    "WorklistError",
]
