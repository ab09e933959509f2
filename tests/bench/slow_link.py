"""One slow link between a reader and all backends, as a relay on loopback."""

import asyncio
import threading
import time

from harness import Backend, free_port

ROUND_TRIP, LINK_BITS = 0.05, 100e6
PACKET = 16384
QUEUE_SECONDS = 0.02  # of data that one connection may have waiting for the link


class SlowLink:
    def __init__(self, round_trip: float, bits_per_second: float) -> None:
        self.delay, self.bytes_per_second = round_trip / 2, bits_per_second / 8
        self.free_at = {"up": 0.0, "down": 0.0}
        self.delivered = {"up": 0, "down": 0}
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    async def carry(self, way: str, source: asyncio.StreamReader,
                    sink: asyncio.StreamWriter) -> None:
        def deliver(packet: bytes) -> None:
            self.delivered[way] += len(packet)
            if not sink.is_closing():
                sink.write(packet)

        try:
            while packet := await source.read(PACKET):
                now = time.monotonic()
                sent = self.free_at[way] = max(self.free_at[way],
                                               now) + len(packet) / self.bytes_per_second
                self.loop.call_at(sent + self.delay, deliver, packet)
                await asyncio.sleep(sent - now - QUEUE_SECONDS)
        except ConnectionError:
            pass
        self.loop.call_at(max(self.free_at[way], time.monotonic()) + 2 * self.delay, sink.close)

    def quiet_seconds(self) -> float:
        """Since the last packet arrived; below 0 while one is under way."""
        return time.monotonic() - max(self.free_at.values()) - self.delay


class Entrance:
    """Where the link leads to one backend; a `front` for harness.Drive. A new connection costs
    `handshakes` round trips: one for TCP, and another if plain HTTP stands in for TLS."""

    def __init__(self, link: SlowLink, backend: Backend, port: int | None = None,
                 handshakes: int = 1) -> None:
        self.link, self.backend, self.handshakes = link, backend, handshakes
        port = port or free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.server = asyncio.run_coroutine_threadsafe(
            asyncio.start_server(self.connect, "127.0.0.1", port), link.loop).result()

    async def connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await asyncio.sleep(self.handshakes * 2 * self.link.delay)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.backend.port)
        await asyncio.gather(self.link.carry("up", reader, far_writer),
                             self.link.carry("down", far_reader, writer))

    def stop(self) -> None:
        self.link.loop.call_soon_threadsafe(self.server.close)
