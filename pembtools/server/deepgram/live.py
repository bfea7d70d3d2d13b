"""The WebSocket /v1/listen."""

import asyncio
import hashlib
import json
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from pembtools.base.arrays import Matrix
from pembtools.clustering.merge_tree import SpeakerCount
from pembtools.errors import InputError
from pembtools.live.diarizer import LiveDiarizer
from pembtools.live.session import Captioning, Session
from pembtools.runtime.heap import trim_heap
from pembtools.runtime.progress import watching
from pembtools.server.access import SCHEMES
from pembtools.server.deepgram.messages import Message, Messages
from pembtools.server.deepgram.options import Options
from pembtools.server.deepgram.replies import metadata
from pembtools.server.inbox import Inbox, open_inbox
from pembtools.server.refusals import CLIENT_LEFT, Refusal
from pembtools.server.service import Service, Serving

_LATENCY = 2.0  # seconds, as in pemb-stream
_IN_CONTAINERS = "", "flac", "opus", "ogg-opus", "amr-nb", "amr-wb"
_DONE, _GOING_AWAY, _BAD_DATA, _FAILED = 1000, 1001, 1008, 1011

routes = APIRouter()


@routes.websocket("/v1/listen")
async def listen(socket: WebSocket, service: Serving) -> None:
    asked, held = Options.of(socket.query_params), socket.state.held
    if not asked.raw and asked.encoding not in _IN_CONTAINERS:
        cause = "expected linear16, linear32, mulaw or alaw with a sample_rate, or none"
        raise Refusal(400, f"encoding: {cause}")
    count = asked.channels if asked.multichannel else 1
    held.enter_context(service.load.places_for_streams(count))
    inbox = await held.enter_async_context(open_inbox(asked.raw, count, service.limits))
    channels = _Channels(service, asked, inbox, count, socket.state.id)
    offered = socket.scope.get("subprotocols", ())
    await socket.accept(next((own for own in offered if own.lower() in SCHEMES), None))
    try:
        await _Call(socket, service, inbox, channels).run()
    except* Exception as errors:
        if (refusal := Refusal.of(errors.exceptions[0])).status != CLIENT_LEFT:
            await socket.close(_FAILED, str(refusal))
        raise refusal from None


class _Channels:
    """A session for all channels, or one for each. Their work runs in a thread."""

    def __init__(
        self, service: Service, asked: Options, inbox: Inbox, count: int, request_id: str
    ) -> None:
        engine, speakers, raw = service.engine, asked.count, inbox.raw
        if speakers.least not in (1, speakers.most):
            raise Refusal(400, "min_speakers: a stream cannot know who is yet to come")
        wording = replace(asked.wording(service), names=sorted(service.names))
        words = Captioning(engine.recogniser(), wording, asked.interim_results)
        self.count, self._inbox, self._sessions = count, inbox, []
        for number in range(count):
            most = SpeakerCount(1, speakers.most)
            diarizer = LiveDiarizer(engine.models().backend, _LATENCY, most, engine.identifier)
            session = Session(
                engine.models(), diarizer, raw.rate, raw.channels // count, None, words
            )
            messages = Messages(asked, [number, count], request_id, service.names)
            self._sessions.append((session, messages))

    def feed(self, block: Matrix, is_marked: bool) -> list[Message]:
        found: list[Message] = []
        for number, (session, messages) in enumerate(self._sessions):
            session.pace.waiting = self._inbox.waiting
            events = list(session.feed(block[:, [number]] if self.count > 1 else block))
            found += messages.of(events, session.settled)
            found += messages.of(session.flush(), session.settled, "Finalize") if is_marked else ()
        return found

    def close(self) -> list[Message]:
        return [
            message
            for session, messages in self._sessions
            for message in messages.of(session.close(), session.settled, "CloseStream")
        ]


class _Call:
    """However the audio ends, a client that is still there gets the words of all that it sent."""

    def __init__(self, socket: WebSocket, service: Service, inbox: Inbox, nets: _Channels) -> None:
        self._socket, self._service, self._inbox, self._nets = socket, service, inbox, nets
        self._digest, self._cancel = hashlib.sha256(), threading.Event()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            reading = tasks.create_task(self._read())
            async for block, is_marked in self._inbox.blocks():
                await self._send(await self._in_thread(self._nets.feed, block, is_marked))
            await self._send(await self._in_thread(self._nets.close))
            reading.cancel()
        await asyncio.to_thread(trim_heap)
        self._socket.state.damage = self._inbox.damage
        seconds, digest = self._inbox.seconds, self._digest.hexdigest()
        self._service.metrics.audio.labels("stream").inc(seconds)
        about = metadata(self._socket.state.id, digest, seconds, self._nets.count)
        await self._send([{"type": "Metadata", **about}])
        await self._socket.close(*self._ending)

    async def _read(self) -> None:
        try:
            self._ending = await self._until_the_end()
            await self._inbox.run_dry()
        except InputError as error:
            self._ending = _BAD_DATA, f"DATA-0000: {error}"
        self._inbox.close()
        while True:  # The client may yet leave.
            await self._receive()

    async def _until_the_end(self) -> tuple[int, str]:
        limits = self._service.limits
        taking = asyncio.create_task(self._take_messages())
        ending = asyncio.create_task(self._service.load.ending.wait())
        try:
            await asyncio.wait(
                [taking, ending], timeout=limits.duration, return_when="FIRST_COMPLETED"
            )
            if taking.done():
                return taking.result()
            if ending.done():
                return _GOING_AWAY, "the server is shutting down"
            return _BAD_DATA, f"DATA-0000: the stream is open for over {limits.duration:g} s"
        finally:
            taking.cancel()
            ending.cancel()

    async def _take_messages(self) -> tuple[int, str]:
        while True:
            try:
                async with asyncio.timeout(idle := self._service.limits.idle):
                    data = await self._receive()
            except TimeoutError:
                return _FAILED, f"NET-0001: neither audio nor KeepAlive came for {idle:g} s"
            if isinstance(data, bytes) and data:
                self._digest.update(data)
                await self._inbox.put(data)
            elif data == b"" or (kind := _type_of(data)) == "CloseStream":
                return _DONE, ""
            elif kind == "Finalize":
                await self._inbox.mark()
            elif kind != "KeepAlive":
                known = "expected audio, or the type KeepAlive, Finalize or CloseStream"
                await self._send(
                    [{"type": "Error", "variant": "SchemaError", "description": known}]
                )

    async def _receive(self) -> str | bytes:
        message = await self._socket.receive()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return message["text"] if message.get("bytes") is None else message["bytes"]

    async def _send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            await self._socket.send_json(message)

    async def _in_thread(self, work: Callable[..., list[Message]], *given: Any) -> list[Message]:
        def watched() -> list[Message]:
            with watching(None, self._cancel):
                return work(*given)

        try:
            return await asyncio.wrap_future(self._service.load.listeners.submit(watched))
        except asyncio.CancelledError:
            self._cancel.set()
            raise


def _type_of(text: str | bytes) -> object:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        return json.loads(text)["type"]
    return None
