"""A damper as a client of kind = "socket": python client.py PORT"""

import socket
import sys
import time

DAMPING = 3e5  # N·s/m


def connect(port: int) -> socket.socket:
    for _ in range(6000):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:  # rtwec is not listening yet.
            time.sleep(0.1)
    sys.exit("Found no rtwec to connect to.")


with connect(int(sys.argv[1])) as link:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for line in link.makefile():
        word, *numbers = line.split()
        if word == "start":
            dofs, ptos = int(numbers[1]), int(numbers[2])
            link.sendall(b"ready\n")
        elif word == "sample":
            first = 2 + 2 * dofs + ptos  # after its number, the time, positions, velocities and strokes
            forces = [DAMPING * float(speed) for speed in numbers[first : first + ptos]]
            link.sendall(f"command {numbers[0]} {' '.join(map(repr, forces))}\n".encode())
