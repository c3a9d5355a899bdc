"""Moves well plates between loose holders by feel.

The public surface is the ROS interface, the settings files and the `wellplate` command.
Every Python module here is private and may change in any release, except `client` and the
generated `msg` and `srv`.
"""

__all__ = ["__version__"]
__version__ = "0.1.0"
