"""Markers, holder poses and finger displacement. Private: see `wellplate_placing`."""
