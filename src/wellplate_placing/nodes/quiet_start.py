"""A node's script imports this first, so that Ctrl-C among its slow imports prints no traceback.

rospy sets its own handler once the node has started.
"""

import signal

signal.signal(signal.SIGINT, signal.SIG_DFL)
