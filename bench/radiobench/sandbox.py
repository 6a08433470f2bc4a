"""Keeps the daemons away from the machine's devices, network and state."""

import fcntl
import os
import socket
import struct
import subprocess
import sys

MARK = "BENCH_SANDBOX"
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
HIDE = """
    mount -t tmpfs bench /run; mkdir /run/dev; mount -t tmpfs bench /run/dev; cd /run/dev
    for node in null urandom; do touch $node; mount --bind /dev/$node $node; done
    mkdir pts; mount -t devpts -o newinstance,ptmxmode=666 bench pts; ln -s pts/ptmx ptmx
    cd /; mount -n --move /run/dev /dev; mount -t tmpfs bench /sys; mount -t tmpfs bench /var/lib
"""


def enter() -> None:
    """Runs this program again in mount and network namespaces of its own, and returns there."""
    if os.environ.pop(MARK, None) != str(os.getpid()):
        os.environ[MARK] = str(os.getpid())
        os.execvp("unshare", ["unshare", "-mn" if os.getuid() == 0 else "-rmn", *sys.orig_argv])
    subprocess.run(["sh", "-ec", HIDE], check=True)
    with socket.socket() as probe:
        fcntl.ioctl(probe, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
