"""A scripted LTE modem that all three daemons accept. It is not radiod-sim, so it favours none."""

from .line import Modem

# Seconds that a real modem takes over a command.
REALISTIC = 0.020

__all__ = ["REALISTIC", "Modem"]
