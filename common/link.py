"""The MQTT client, tuned for many small round trips.

aiomqtt spends a task, a future and two turns of the event loop on each message. A slot is four
hops in a row, so this subclass hands messages over, and writes them, directly. That relies on
hooks that are private to aiomqtt 2, which is why the dependency is capped below 3.
"""

import asyncio
import secrets
import socket
import ssl
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.client import MQTT_ERR_SUCCESS, MQTTMessage

from scr.common.broker_address import BrokerAddress

_TIMEOUT_SECONDS = 20
LATEST_PING_SECONDS = 30
_CORK = getattr(socket, "TCP_CORK", None)

Inbox = list[MQTTMessage]
_Result = TypeVar("_Result")


class Link(aiomqtt.Client):
    def __init__(
        self,
        address: BrokerAddress,
        deliver: Callable[[Inbox], None] = lambda _: None,
        will: aiomqtt.Will | None = None,
    ) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            # Two clients with one id evict each other, so none is ever reused or guessable.
            identifier=f"scr{secrets.token_hex(10)}",
            will=will,
            keepalive=address.keepalive,
            timeout=_TIMEOUT_SECONDS,
            tls_context=ssl.create_default_context(cafile=address.ca_file) if address.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.disable_logger()
        self._deliver = deliver
        self._ping_check_seconds = min(address.keepalive / 4, LATEST_PING_SECONDS)
        self._inbox: Inbox = []
        self._sending = False

    def send(self, messages: list[tuple[str, bytes]]) -> None:
        """Publish at QoS 0. What the socket does not take now, it takes when it can."""
        paho = self._client
        self._sending = True
        try:
            for topic, payload in messages:
                paho.publish(topic, payload)
            sock = paho.socket()
            if len(messages) > 1 and _CORK and isinstance(sock, socket.socket):
                # One segment for all of them wakes the broker once.
                sock.setsockopt(socket.IPPROTO_TCP, _CORK, 1)
                paho.loop_write()
                if paho.socket():
                    sock.setsockopt(socket.IPPROTO_TCP, _CORK, 0)
            else:
                paho.loop_write()
        finally:
            self._sending = False
        if paho.want_write() and (sock := paho.socket()) is not None:
            self._await_room(sock)

    async def until_lost(self) -> None:
        """Raises MqttError when the connection ends."""
        async for _ in self.messages:
            pass

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        # paho holds a lock here that writing needs, so the handler runs just after.
        if not self._inbox:
            self._loop.call_soon(self._hand_over)
        self._inbox.append(message)

    def _hand_over(self) -> None:
        inbox, self._inbox = self._inbox, []
        self._deliver(inbox)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._sending:
            self._loop.call_soon_threadsafe(self._await_room, sock)

    def _await_room(self, sock: Any) -> None:
        # aiomqtt's own hook fails if the connection has been lost in the meantime.
        if (current := self._client.socket()) and current is sock:
            self._loop.add_writer(current.fileno(), self._write)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except OSError as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    async def _misc_loop(self) -> None:
        # A thousand sleeping processes that each wake every second would take a core's tenth.
        while self._client.loop_misc() == MQTT_ERR_SUCCESS:  # noqa: ASYNC110
            await asyncio.sleep(self._ping_check_seconds)


def run_loop(main: Coroutine[Any, Any, _Result]) -> _Result:
    """asyncio.run, on uvloop where that is installed."""
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)
