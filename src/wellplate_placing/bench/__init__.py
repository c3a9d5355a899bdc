"""Benchmarks that run without ROS. Private: see `wellplate_placing`."""
