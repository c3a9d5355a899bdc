"""The force law and the sliding strategies. Private: see `wellplate_placing`."""
