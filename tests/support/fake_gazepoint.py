"""Stands in for Gazepoint Control, on loopback. Use it only in an isolated process."""

import re
import select
import socket
import threading
import time
from contextlib import suppress

_EYES = " ".join(
    f'{side}POGX="0.75" {side}POGY="0.5" {side}POGV="1" {side}PD="20.0" {side}PUPILD="0.0035"'
    for side in "LR"
)


class FakeGazepoint:
    """Serves one client at 150 Hz. A calibration finds all but `missed` of its `points`."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.points, self.missed, self._due = [], 0, None
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with self._listener, self._listener.accept()[0] as client, suppress(OSError):
            heard = ""
            while True:
                if select.select([client], [], [], 0.003)[0]:
                    if not (data := client.recv(4096)):
                        return
                    *requests, heard = (heard + data.decode()).split("\r\n")
                    for request in requests:
                        answer = self._answer(dict(re.findall(r'(\w+)="(.*?)"', request)))
                        client.sendall(answer.encode())
                while self._due and self._due < time.perf_counter():
                    client.sendall(
                        f'<REC TIME_TICK="{self._due * 1e6:.0f}" {_EYES} />\r\n'.encode()
                    )
                    self._due += 1 / 150

    def _answer(self, request):
        name, on, facts = request["ID"], request.get("STATE") == "1", ""
        if name == "ENABLE_SEND_DATA":
            self._due = time.perf_counter() if on else None
        elif name == "TIME_TICK_FREQUENCY":
            facts = 'FREQ="1000000"'
        elif name == "CALIBRATE_CLEAR":
            self.points = []
        elif name == "CALIBRATE_ADDPOINT":
            self.points.append((request["X"], request["Y"]))
        elif name == "CALIBRATE_RESULT_SUMMARY":
            facts = f'AVE_ERROR="20.5" VALID_POINTS="{len(self.points) - self.missed}"'
        elif name == "CALIBRATE_START" and on:
            places = (f'CALX{n}="{x}" CALY{n}="{y}"' for n, (x, y) in enumerate(self.points, 1))
            return f'<CAL ID="CALIB_RESULT" {" ".join(places)} />\r\n'
        return f'<ACK ID="{name}" {facts} />\r\n'
