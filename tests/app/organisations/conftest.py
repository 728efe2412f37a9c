import asyncio
import os
import threading
from contextlib import ExitStack, closing

import pytest
from websockets.asyncio.server import serve

from mmcop.cases.io.public_files import read_study
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.client import Dialler
from mmcop.coordinator.transport.tls.credentials import Credentials
from mmcop.coordinator.transport.tls.routes import routes_to
from mmcop.coordinator.transport.tls.server import SILENT, tls_transport
from parties import HERE, Parties


class Ends(Parties):
    """The two ends of a link in this process, without a solve."""

    def __init__(self, folder, stack):
        super().__init__("tiny", folder)
        self.study, self.address, self._stack = (
            read_study(self.bundle),
            f"{HERE}:{self.port}",
            stack,
        )

    def listen(self, files=()):
        where = self.address, self.keys[None]
        return self._stack.enter_context(tls_transport(self.study, dict(files), *where, 20))

    def pretend(self, talk):
        """Listens with the coordinator's keys, and leaves each connection to that coroutine."""
        context = Credentials(self.keys[None], None).context()
        listening, done = threading.Event(), threading.Event()

        async def run():
            async with serve(talk, HERE, self.port, ssl=context, logger=SILENT):
                listening.set()
                await asyncio.to_thread(done.wait)

        (thread := threading.Thread(target=asyncio.run, args=[run()])).start()
        self._stack.callback(thread.join)
        self._stack.callback(done.set)
        assert listening.wait(10)

    def dial(self, hello=None, proxy=None, wait_s=20, area="city"):
        hello = hello or frames.greeting(self.study, {}, area)
        how = routes_to(self.address, proxy), Credentials(self.keys[area], area), self.study, hello
        dialler = Dialler(*how, wait_s, lambda _: None, lambda _: None)
        return self._stack.enter_context(closing(dialler))


@pytest.fixture
def ends(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with ExitStack() as stack:
        yield Ends(tmp_path, stack)
