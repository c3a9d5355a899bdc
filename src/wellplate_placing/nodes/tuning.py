"""Gains and speeds that dynamic_reconfigure may change while the cell runs."""

from __future__ import annotations

import functools
import types
from typing import Any, Callable, Mapping

import rospy
from dynamic_reconfigure.server import Server

from wellplate_placing.cfg import TuningConfig
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.schema import checked
from wellplate_placing.model.settings import Settings

_DOT = "__"


def tunable(settings: Settings) -> dict[str, float]:
    return {
        name: float(functools.reduce(getattr, name.split(_DOT), settings))  # type: ignore[arg-type]
        for name in TuningConfig.defaults
    }


def tuned(settings: Settings, changes: Mapping[str, float]) -> Settings:
    """Raises InputError for what a settings file could not say either, or a limit forbids."""
    tree = settings.dict()
    for name, value in changes.items():
        *sections, key = name.split(_DOT)
        functools.reduce(dict.__getitem__, sections, tree)[key] = value
        if key.endswith("_mm_s") and value > settings.force.max_speed_mm_s:
            raise InputError(f"force.max_speed_mm_s is {settings.force.max_speed_mm_s:g}")
    return checked(Settings, tree)


class _Server(Server):
    def _clamp(self, config: Any) -> None:
        """A slip of the finger must be refused, not turned into the largest value allowed."""


def serve_tuning(settings: Settings, apply: Callable[[Settings], None]) -> None:
    """Calls `apply` with each accepted change, from another thread or before it returns.

    The values stay on the parameter server, so a restarted node takes them up again.
    """
    launched = tunable(settings)
    accepted = dict(launched)

    def on_request(config: Any, _level: int) -> Any:
        asked = {name: config[name] for name in launched}
        news = ", ".join(
            f"{name.replace(_DOT, '.')}={value}"
            for name, value in asked.items()
            if value != accepted[name]
        )
        if news:
            changes = {name: value for name, value in asked.items() if value != launched[name]}
            try:
                apply(tuned(settings, changes))
            except InputError as error:
                rospy.logerr(f"tuning refused: {news}: {error}")
            else:
                rospy.loginfo(f"tuned, from the next placing on: {news}")
                accepted.update(asked)
        config.update(accepted)
        return config

    _Server(types.SimpleNamespace(**{**vars(TuningConfig), "defaults": launched}), on_request)
