"""Sends a publisher's messages from the caller's own thread, as long as that needs no waiting.

rospy wakes a thread for each message and subscriber, which costs more than most of our stages do.
"""

from __future__ import annotations

import socket
import threading
from collections import deque
from typing import Any

import rospy


class Outlet:
    """One subscriber's connection. If it is slow, the oldest messages that wait are dropped."""

    def __init__(self, connection: Any, queue_size: int) -> None:
        self._connection, self._socket = connection, connection.socket
        self._lock = threading.Lock()
        self._waiting: deque[bytes] = deque(maxlen=queue_size)
        self._behind = False

    def write(self, data: bytes) -> None:
        """Raises OSError if the subscriber has gone, on which rospy closes the connection."""
        with self._lock:
            if self._behind:
                self._waiting.append(data)
                return
            try:
                sent = self._socket.send(data, socket.MSG_DONTWAIT)
            except BlockingIOError:
                sent = 0
            if sent < len(data):
                self._behind, rest = True, memoryview(data)[sent:]
                threading.Thread(target=self._catch_up, args=(rest,), daemon=True).start()

    def _catch_up(self, data: bytes | memoryview) -> None:
        while True:
            try:
                self._socket.sendall(data)
            except OSError:
                self._connection.close()
                return
            with self._lock:
                if not self._waiting:
                    self._behind = False
                    return
                data = self._waiting.popleft()


def advertise(name: str, kind: type, queue_size: int, latch: bool = False) -> rospy.Publisher:
    publisher = rospy.Publisher(name, kind, tcp_nodelay=True, latch=latch, queue_size=queue_size)
    topic = publisher.impl

    def add_connection(connection: Any) -> bool:
        connection.write_data = Outlet(connection, queue_size).write
        return type(topic).add_connection(topic, connection)

    topic.add_connection = add_connection
    topic.set_queue_size(None)  # or rospy would put its own thread in front
    return publisher
