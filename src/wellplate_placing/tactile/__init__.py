"""From gel images to the plate's pose. Private: see `wellplate_placing`."""
