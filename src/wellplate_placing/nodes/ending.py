"""Lets a node end quietly.

rospy closes every topic before `is_shutdown` turns true, so a thread that publishes in between gets
an exception however carefully it asks first. That goes for actionlib's and tf's threads too.
"""

from __future__ import annotations

import contextlib
import threading
from typing import Any, Iterator

import rospy


def comes_of_shutdown(error: BaseException | None) -> bool:
    """Whether this is only ROS's way of saying that the node is ending."""
    of_ros = isinstance(error, (rospy.ROSException, rospy.ServiceException))
    return rospy.is_shutdown() or (of_ros and rospy.core.is_shutdown_requested())


@contextlib.contextmanager
def running(name: str) -> Iterator[None]:
    """Starts a node, none of whose threads prints a traceback for an error of the shutdown."""
    usual = threading.excepthook

    def on_error(failure: Any) -> None:
        if not comes_of_shutdown(failure.exc_value):
            usual(failure)

    threading.excepthook = on_error
    try:
        rospy.init_node(name)
        yield
    except Exception as error:
        if not comes_of_shutdown(error):
            raise
