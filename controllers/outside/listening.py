"""A controller in another process, which connects over TCP."""

import os
import socket

from rtwec import checks, progress
from rtwec.controllers.outside.peer import Peer, seconds
from rtwec.errors import ComputationError, InputError


class Socket(Peer):
    """A controller in another process, which connects to rtwec over TCP.

    rtwec listens, sends a line of text for each sample, and waits for a line in reply. If the client is
    silent, dies or sends nonsense, its row is missing and the others are kept. Anyone who can reach the port
    can take the client's place: there is no password or encryption.

    Args:
        port: To listen on.
        host: The address to listen on. Default "127.0.0.1", which only this computer can reach.
        timeout: Seconds to wait for a reply. Default 10.
        connect_timeout: Seconds to wait for the client to connect. Default 30.
        paced: Keep to the wall clock. A reply that misses its period is counted, and applied at the sample
            after it arrives. Default False, which waits for each.
        control_period: Between samples, s; a multiple of the run's `step`. Default the run's.

    Example:
        >>> rtwec.controllers.Socket(port=5000).host
        '127.0.0.1'
    """

    def __init__(
        self,
        *,
        port: int,
        host: str = "127.0.0.1",
        timeout: float = 10.0,
        connect_timeout: float = 30.0,
        paced: bool = False,
        control_period: float | None = None,
    ) -> None:
        if checks.whole("port", port, 1) > 65535:
            raise InputError(f"port is {port}; give one from 1 to 65535.")
        if not isinstance(host, str) or not host.strip():  # An empty one would listen to everybody.
            raise InputError(f'host is {host!r}; give an address of this computer, such as "127.0.0.1".')
        super().__init__(f"the client on {host}:{port}", timeout, control_period, paced)
        self.port, self.host, self.connect_timeout = port, host, seconds("connect_timeout", connect_timeout)

    def _connect(self) -> None:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            server = socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError, ValueError) as error:
            number = getattr(error, "errno", None) or 0
            reason = os.strerror(number) if number > 0 else "no such address"
            raise ComputationError(
                f"cannot be listened for ({reason}); choose another port or host"
            ) from None
        with server, progress.task(f"Waiting for a client on {self.host}:{self.port}"):
            if not self._link.accept(server, self.connect_timeout):
                raise ComputationError(
                    f"has not connected in {self.connect_timeout:g} s; start it, or raise connect_timeout"
                )
