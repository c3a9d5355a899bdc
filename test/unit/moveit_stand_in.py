"""Answers as move_group would, from our own kinematics."""

import numpy as np

from wellplate_placing.drivers.moveit_postures import upright_posture
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose

ARM = Arm()
START = upright_posture(ARM, Pose.from_rpy((0.45, -0.25, 0.12)))


class StandIn:
    def __init__(self, collision=lambda joints: None, detour=None):
        self.collision, self.detour = collision, detour

    def set_scene(self, scene, margin):
        pass

    def follow(self, start, poses):
        waypoints = [start]
        for pose in poses:
            joints = ARM.inverse(pose, waypoints[-1])
            if joints is None or self.collision(joints):
                break
            waypoints.append(joints)
        return np.array(waypoints), (len(waypoints) - 1) / len(poses)

    def search(self, start, end):
        return self.detour
