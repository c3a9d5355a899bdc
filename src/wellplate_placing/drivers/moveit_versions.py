"""Hides what differs between the releases of moveit_commander."""

from __future__ import annotations

import inspect
from typing import Any, Sequence


def cartesian_path(group: Any, waypoints: Sequence[Any], step: float) -> tuple[Any, float]:
    """All by keyword: since 1.1.15 a third argument of 0 would switch collision checking off."""
    arguments = {"waypoints": waypoints, "eef_step": step, "avoid_collisions": True}
    if "jump_threshold" in inspect.signature(group.compute_cartesian_path).parameters:
        arguments["jump_threshold"] = 0.0  # off; we test for jumps alike on every release
    return group.compute_cartesian_path(**arguments)
