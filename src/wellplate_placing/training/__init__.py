"""Fits the tactile network and renderer. Private: see `wellplate_placing`."""
