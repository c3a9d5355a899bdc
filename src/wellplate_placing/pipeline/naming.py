"""Names the holders that a sensor has found by their shape."""

from __future__ import annotations

from typing import Sequence

from wellplate_placing.clouds.naming import name_holders
from wellplate_placing.clouds.tabletop import Match
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings


class HolderNamer:
    def __init__(self, bus: Bus, settings: Settings, source: str) -> None:
        self._holders = {name: settings.holders[name] for name in settings.located_by(source)}
        self._status = Latest(bus, topics.STATUS)
        self._all = Latest(bus, topics.HOLDERS)
        self._last: dict[str, Pose] = {}

    def name(self, matches: Sequence[Match]) -> tuple[dict[str, Match], list[str]]:
        """From matches in the base frame: the holders, and problems as in HolderPoses."""
        seen = self._all.message.holders if self._all.message else ()
        others = [each.pose for each in seen if each.name not in self._holders]
        named, problems = name_holders(matches, self._holders, self._loaded(), self._last, others)
        self._last.update({name: match.fit.pose for name, match in named.items()})
        return named, [f"{name}: {problem}" for name, problem in problems.items()]

    def _loaded(self) -> dict[str, bool]:
        status = self._status.message
        if status is None:
            return {}
        loaded = dict.fromkeys([*status.empty, status.source, status.target], False)
        loaded.update(dict.fromkeys([each.holder for each in status.plates], True))
        return {**loaded, status.plate_in: True}
