"""A relay in front of a replica, which can act as if that died in the middle of an answer."""

import contextlib
import socket
import threading

CUT_AFTER_BYTES = 200_000


class Relay(contextlib.AbstractContextManager):
    def __init__(self, replica_address, cuts):
        """Each permit of the semaphore `cuts` ends one connection that has answered at length."""
        host, port = replica_address.split(":")
        self.replica = (host, int(port))
        self.cuts = cuts
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                proxy, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=[proxy], daemon=True).start()

    def serve(self, proxy):
        with contextlib.suppress(OSError), proxy, socket.create_connection(self.replica) as replica:
            threading.Thread(target=self.upload, args=[proxy, replica], daemon=True).start()
            sent = 0
            while data := replica.recv(1 << 14):
                proxy.sendall(data)
                sent += len(data)
                if sent > CUT_AFTER_BYTES and self.cuts.acquire(blocking=False):
                    break
            proxy.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def upload(proxy, replica):
        with contextlib.suppress(OSError):
            while data := proxy.recv(1 << 16):
                replica.sendall(data)
