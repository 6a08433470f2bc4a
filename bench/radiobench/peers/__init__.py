"""The programs that are measured. To add one, subclass Peer or Daemon and list it here."""

from .floor import Floor
from .modemmanager import ModemManager
from .ofono import Ofono
from .peer import Daemon, Peer
from .radiod import Radiod

DAEMONS: dict[str, type[Daemon]] = {"radiod": Radiod, "ofono": Ofono, "modemmanager": ModemManager}
PEERS: dict[str, type[Peer]] = {**DAEMONS, "floor": Floor}

__all__ = ["DAEMONS", "PEERS", "Daemon", "Peer", "Radiod"]
