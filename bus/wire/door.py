"""Admits the connections of a bus that has keys."""

import threading
from collections import Counter
from collections.abc import Collection
from typing import cast

import zmq

from peregon.bus.wire.keys import BusKeys

ZAP_DOMAIN = "peregon"
LONGEST_WAIT_S = 5.0


class Door:
    """ZeroMQ never answers a connection whose routing id is in use, and frees the id of a closed connection only when
    the socket is next read to its end. So a newcomer waits in its handshake until the hub has done that."""

    def __init__(self, router: zmq.Socket[bytes], keys: BusKeys, refusals: Counter[str]) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # it brings asyncio, which a bus without keys need not wait for

        self._router, self._refusals = router, refusals
        self._listed: Collection[str] = keys.roles_by_key()
        refusals["unlisted_key"] = 0
        self._may_enter, self._is_closing = threading.Event(), False
        self._may_enter.set()
        self._authenticator = ThreadAuthenticator(router.context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(ZAP_DOMAIN, self)
        router.curve_secretkey, router.curve_server, router.zap_domain = keys.secret.encode(), True, ZAP_DOMAIN.encode()
        router.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def callback(self, domain: str, key: bytes) -> bool:
        """Called on the authenticator's thread."""
        if key.decode() not in self._listed:
            self._refusals["unlisted_key"] += 1
            return False
        self._may_enter.clear()
        if not self._is_closing:
            self._may_enter.wait(LONGEST_WAIT_S)
        return True

    def let_in(self) -> None:
        """Called on the hub's thread, between messages."""
        if not self._may_enter.is_set() and not cast(int, self._router.get(zmq.EVENTS)) & zmq.POLLIN:
            self._may_enter.set()

    def close(self) -> None:
        self._is_closing = True
        self._may_enter.set()
        self._authenticator.stop()
