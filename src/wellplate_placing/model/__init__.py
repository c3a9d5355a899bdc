"""Frames, labware, holders, settings and signals. Private: see `wellplate_placing`."""
