"""The simulated cell: physics, sensors and scoring. Private: see `wellplate_placing`."""

import os

# MuJoCo picks an OpenGL backend on import. Only the animation needs one, and it brings its own.
os.environ["MUJOCO_GL"] = "disable"
