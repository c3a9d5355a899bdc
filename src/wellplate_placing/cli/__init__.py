"""The `wellplate` command. Private: see `wellplate_placing`."""
