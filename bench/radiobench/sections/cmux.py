"""What multiplexing costs PPP on a serial line, and how long a command waits behind it."""

import concurrent.futures
import itertools
import os
import random
import select
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from time import monotonic as now

from .. import bus
from ..peers import Radiod
from ..peers.radiod import PATH, SERVICE
from ..results import Options, Samples

SPEEDS, DIRECTIONS = (115_200, 921_600), ("up", "down")
SECONDS = 4
RATE = "PPP {} at {} baud, {}, bytes/s"
COMMAND = "a command during PPP {} at {} baud, ms"
COMPARED = [
    (RATE.format(*case, "CMUX"), RATE.format(*case, "plain"))
    for case in itertools.product(DIRECTIONS, SPEEDS)
]
LINE = Path(__file__).resolve().parents[3] / "tests/peers/cmux.py"
MANAGER, MODEM = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1/Modem/0"
# The simulator runs this as the far end of a call.
HAND_OVER = """import socket, sys
with socket.socket(socket.AF_UNIX) as bench:
    bench.connect(sys.argv[1])
    socket.send_fds(bench, [b"."], [0])
"""


def _simulator() -> str:
    return os.environ.get("RADIOD_SIM") or str(Path(Radiod.executable()).with_name("radiod-sim"))


class SerialRadiod(Radiod):
    """On the simulator, behind a line of a fixed speed."""

    def __init__(self, speed: int, multiplexes: bool) -> None:
        super().__init__()
        self.speed, self.multiplexes = speed, multiplexes

    def _serve(self, *command: str) -> None:
        process = self._spawn(list(command), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        if not process.stdout or not process.stdout.readline():
            raise RuntimeError(f"{command[0]} did not start")

    def prepare(self) -> tuple[list[str], dict[str, str]]:
        names = ("first", "second", "uart", "far", "far.py", "radiod.toml")
        first, second, port, far, script, config = (str(self.dir / name) for name in names)
        self.listener = self.stack.enter_context(socket.create_server(far, family=socket.AF_UNIX))
        self.listener.settimeout(60)
        Path(script).write_text(HAND_OVER)
        far_end = f"ppp '{sys.executable}' '{script}' '{far}'"
        self._serve(_simulator(), "--pty", first, "--pty", second, "--do", far_end)
        self._serve(sys.executable, str(LINE), f"--speed={self.speed}", port, first, second)
        modem = f"port = '{port}'\nbaud = {self.speed}\ncmux = {str(self.multiplexes).lower()}"
        Path(config).write_text(f"modemmanager_api = true\n[[modem]]\n{modem}\n")
        return [f"--config={config}", f"--state-dir={self.dir}/state", "--rfkill=none"], {}

    def dial(self) -> tuple[int, int]:
        """As NetworkManager does. Returns the port that its pppd would get, and the far end."""

        def manager(*call: object) -> bus.Call:
            return bus.Call(self.bus, MANAGER, *call)

        state = (MODEM, bus.PROPERTIES, "Get", "ss", (f"{MANAGER}.Modem", "State"))
        bus.require("the modem to be listed", lambda: manager(*state).outcome(60).startswith("ok"))
        (bearer,) = manager(MODEM, f"{MANAGER}.Modem.Simple", "Connect", "a{sv}", ({"apn": "lark"},)).check()
        (name,) = manager(bearer, bus.PROPERTIES, "Get", "ss", (f"{MANAGER}.Bearer", "Interface")).check()
        with self.listener.accept()[0] as connection:
            ends = os.open(f"/dev/{name}", os.O_RDWR | os.O_NOCTTY), socket.recv_fds(connection, 1, 1)[1][0]
        for end in ends:
            self.stack.callback(os.close, end)
            os.set_blocking(end, False)
        return ends


def _transfer(source: int, sink: int, count: int) -> float:
    """Returns the bytes a second."""
    data, received, sent, started = random.Random(1).randbytes(count), bytearray(), 0, now()
    while len(received) < count:
        readable, writable, _ = select.select([sink], [source] * (sent < count), [], 30)
        if writable:
            sent += os.write(source, data[sent : sent + 4096])
        elif not readable:
            raise TimeoutError(f"the transfer stopped after {len(received)} bytes")
        if readable:
            if not (piece := os.read(sink, 65536)):
                raise RuntimeError("the call ended")
            received += piece
    if received != data:
        raise RuntimeError("the bytes were changed on their way")
    return count / (now() - started)


def _command_times(radiod: Radiod, transfer: concurrent.futures.Future[float]) -> Iterator[float]:
    while not bus.wait(transfer.done, 0.3):
        call = radiod.call(PATH, f"{SERVICE}.Modem", "Command", "su", "AT+CSQ", 10)
        call.check()
        yield call.seconds * 1e3


def cmux(options: Options) -> Samples:
    """PPP's bytes a second on one serial line, plain and multiplexed."""
    if "radiod" not in options.peers:
        return
    if not os.access(_simulator(), os.X_OK):
        sys.exit(f"bench/run: there is no {_simulator()}: point RADIOD_SIM at the simulator")
    for speed, multiplexes in itertools.product(SPEEDS, (False, True)):
        with SerialRadiod(speed, multiplexes) as radiod, concurrent.futures.ThreadPoolExecutor() as pool:
            ends = radiod.dial()
            for direction, (source, sink) in zip(DIRECTIONS, (ends, ends[::-1]), strict=True):
                transfer = pool.submit(_transfer, source, sink, SECONDS * speed // 10)
                for time in _command_times(radiod, transfer) if multiplexes else ():
                    yield COMMAND.format(direction, speed), "radiod", time
                row = RATE.format(direction, speed, "CMUX" if multiplexes else "plain")
                yield row, "radiod", transfer.result()
