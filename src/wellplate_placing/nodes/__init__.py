"""rospy wiring and message conversion. Private: see `wellplate_placing`."""
