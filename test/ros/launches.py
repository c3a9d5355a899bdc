"""Runs launch files for a test or a measurement, and ends them as Ctrl-C would."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import rosgraph
from cell_client import wait_until

IDEAL = f"settings:={Path(__file__).resolve().parents[1] / 'ideal.yaml'}"
_PRIVATE = "WELLPLATE_PRIVATE_NETWORK"


class Launch(contextlib.AbstractContextManager):
    def __init__(self, file, *arguments, prefix=(), log=None):
        command = [*prefix, "roslaunch", "--skip-log-check", "wellplate_placing", file, *arguments]
        # In a session of its own, a Ctrl-C of the caller does not reach it twice.
        self.process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)

    def end(self):
        self.interrupt()
        self.process.wait()

    def __exit__(self, *_):
        self.end()

    def wait_until_loaded(self):
        """A node that started sooner would miss parameters such as /use_sim_time."""
        master = rosgraph.Master("launches")

        def has_nodes():
            assert self.process.poll() is None, "roslaunch has ended; see its log"
            return master.is_online() and "/force_controller" in str(master.getSystemState())

        wait_until(has_nodes, "the launch")


def go_private():
    """Starts the script again in a network of its own, where it can reach no real cell."""
    if _PRIVATE not in os.environ:
        as_root = ["--map-root-user"] * (os.getuid() != 0)
        command = ["unshare", "--net", *as_root, sys.executable, *sys.argv]
        os.execvpe("unshare", command, {**os.environ, _PRIVATE: "1"})
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for name in ("ROS_HOSTNAME", "ROS_NAMESPACE", "DISPLAY"):
        os.environ.pop(name, None)
    home = tempfile.mkdtemp(prefix="wellplate_")
    os.environ.update(ROS_HOME=home, ROS_IP="127.0.0.1", ROS_MASTER_URI="http://127.0.0.1:11311")
    print(f"logs and records: {home}", file=sys.stderr)
    return open(os.path.join(home, "roslaunch.txt"), "a")
