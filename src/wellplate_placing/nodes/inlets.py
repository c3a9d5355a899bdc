"""Reads all of a node's subscriptions in one thread, and only when that thread asks.

rospy wakes a thread for each message, and copies an image four times. Here it still finds the
publishers and connects to them, and then hands the socket over. A process must not take one topic
both here and through `rospy.Subscriber`, since the two would share their connections.
"""

from __future__ import annotations

import select
import socket
import threading
from typing import Any, Callable

import numpy as np
import rospy
from rospy.impl.tcpros_base import TCPROSTransport

Sink = Callable[[str, memoryview], None]  # takes the sender's name, and a message as it was sent

_CHUNK_BYTES = 1 << 14
_LENGTH_BYTES = 4
_LARGEST_BYTES = 10**9  # as in roscpp: beyond it, the stream has lost its place
_ROSPY_LOOP = TCPROSTransport.receive_loop
_taken: dict[str, Callable[[Any], None]] = {}


class Link:
    """Cuts one connection's bytes into messages, each of which follows its length."""

    def __init__(self, source: socket.socket, sender: str, sink: Sink, begun: bytes = b"") -> None:
        self.socket, self._sender, self._sink = source, sender, sink
        self._rest = b""
        self._long: memoryview | None = None  # a message that is read straight into its place
        self._filled = 0
        self.ended, self.broken = threading.Event(), False
        self._cut(begun)

    def read(self) -> bool:
        """Takes what has arrived. False once the sender has gone."""
        try:
            while True:
                if self._long is None:
                    chunk = self.socket.recv(_CHUNK_BYTES, socket.MSG_DONTWAIT)
                    self._cut(chunk)
                    if len(chunk) < _CHUNK_BYTES:
                        return bool(chunk)
                elif not self._fill(self._long):
                    return False
        except BlockingIOError:
            return True
        except OSError:
            self.broken = True
            return False

    def _cut(self, chunk: bytes) -> None:
        data = memoryview(self._rest + chunk)
        while len(data) >= _LENGTH_BYTES:
            length, body = int.from_bytes(data[:_LENGTH_BYTES], "little"), data[_LENGTH_BYTES:]
            if length > _LARGEST_BYTES:
                raise ConnectionError(f"{self._sender} announces a message of {length} bytes")
            if length <= len(body):
                self._sink(self._sender, body[:length])
            elif length > _CHUNK_BYTES:
                self._long, self._filled = np.empty(length, np.uint8).data, len(body)
                self._long[: len(body)] = body
            else:
                break
            data = body[length:]
        self._rest = bytes(data)

    def _fill(self, message: memoryview) -> int:
        count = self.socket.recv_into(message[self._filled :], 0, socket.MSG_DONTWAIT)
        self._filled += count
        if self._filled == len(message):
            self._long = None
            self._sink(self._sender, message)
        return count


class Inlets:
    """`alarm` can be selected on: it is ready when a topic that wakes has something to read."""

    def __init__(self) -> None:
        self._all, self.alarm = select.epoll(), select.epoll()
        self._links: dict[int, tuple[Link, list[Any]]] = {}
        self._changing = threading.Lock()

    def subscribe(self, name: str, kind: type, sink: Sink, wakes: bool = False) -> rospy.Subscriber:
        """`sink` is called by `read`, and by a new connection's thread for what came at once."""
        polls = [self._all, self.alarm] if wakes else [self._all]
        _taken[rospy.resolve_name(name)] = lambda connection: self._adopt(connection, sink, polls)
        TCPROSTransport.receive_loop = _receive_loop
        return rospy.Subscriber(name, kind, tcp_nodelay=True)

    def read(self, patience_s: float = 0.0) -> None:
        """Gives the sinks what has arrived, or waits this long for anything."""
        for number, _ in self._all.poll(patience_s):
            self._read(number)

    def read_each(self) -> None:
        """Also what is too little to sound the alarm."""
        for number in list(self._links):
            self._read(number)

    def sleep_through(self, count: int, message_bytes: int) -> None:
        """From now on the alarm waits until this many messages of a sender are unread."""
        for link, _ in list(self._links.values()):
            least = count * (_LENGTH_BYTES + message_bytes)
            link.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, least)

    def _read(self, number: int) -> None:
        link, polls = self._links[number]
        if not link.read():
            with self._changing:
                for poll in polls:
                    poll.unregister(number)
                del self._links[number]
            link.ended.set()

    def _adopt(self, connection: Any, sink: Sink, polls: list[Any]) -> None:
        """Returns when the connection has ended. As in rospy, one that breaks is made anew."""
        while not (connection.done or rospy.is_shutdown()):
            source, buffer = connection.socket, connection.read_buff
            if source is None:
                connection._reconnect()
                continue
            # A copy, because rospy may close its own at any moment, and the number be used again.
            with source.dup() as copy:
                begun = buffer.getvalue()[: buffer.tell()]
                buffer.seek(0)
                buffer.truncate()
                link = Link(copy, connection.callerid_pub, sink, begun)
                with self._changing:
                    self._links[copy.fileno()] = link, polls
                    for poll in polls:
                        poll.register(copy, select.EPOLLIN)
                link.ended.wait()
            if not link.broken:
                return
            connection.socket = None
            source.close()


def _receive_loop(connection: Any, callback: Any) -> None:
    adopt = _taken.get(connection.name)
    if adopt is None:
        _ROSPY_LOOP(connection, callback)
        return
    try:
        adopt(connection)
    except (OSError, AttributeError):
        if not connection.done:  # else rospy has closed it, and emptied its fields, under our hands
            raise
    finally:
        connection.close()
