"""The engine listens on every interface. In the tests' processes it gets loopback."""

import contextlib

with contextlib.suppress(ImportError):  # as in pip's own build environments
    import zmq

    def _bind(self, address, bind=zmq.Socket.bind):
        return bind(self, address.replace("//0.0.0.0:", "//127.0.0.1:"))

    zmq.Socket.bind = _bind
