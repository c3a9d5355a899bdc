"""Turns a mesh into a part that the robot can find, grasp and place."""
