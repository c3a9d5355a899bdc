"""The stage that follows one gel's dots."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.signals import Image
from wellplate_placing.tactile.contact import ContactReader
from wellplate_placing.tactile.deflection import Grip
from wellplate_placing.tactile.network import SlopeNetwork


class ContactFinder:
    """The edge finder, which keeps the background, hands it that and each image."""

    def __init__(self, bus: Bus, network: SlopeNetwork, side: str) -> None:
        self._network, self._grip, self._problem = network, Grip(), ""
        self._side, self._last = side, np.zeros(0)
        self._reader: ContactReader | None = None
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._contacts = bus.publisher(topics.GEL_CONTACT[side])
        bus.diagnose(lambda: self._problem)

    def rest(self, background: np.ndarray) -> None:
        reader = ContactReader(self._network, background)
        self._reader = reader if reader.dots.dotted else None
        self._problem = "" if self._reader else f"the {self._side} gel has no dots to feel force by"

    def see(self, image: Image) -> None:
        gripper = self._gripper.message
        frozen, self._last = np.array_equal(image.rgb, self._last), image.rgb  # a live one is noisy
        if self._reader and gripper and not frozen:
            gripped = self._grip.lasts(gripper.holding, gripper.width)
            contact = self._reader.read(image.stamp, image.rgb, gripped)
            if contact:
                self._contacts.publish(contact)
