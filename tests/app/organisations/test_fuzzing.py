"""Spoiled frames and messages give a result or a clear error: no other exception, and no hang."""

import asyncio
import copy
import faulthandler
import math
import tracemalloc
from contextlib import closing, suppress
from functools import cache

import msgpack
import msgspec
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

import mmcop
from mmcop.area_agent.agent import AreaAgent
from mmcop.coordinator import messages
from mmcop.coordinator.transport import message_log
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.credentials import COORDINATOR, Credentials
from mmcop.organisations import gateway
from mmcop.solving.options import Options

RUN = "0" * 32
LONGEST_S, MOST_BYTES = 600, 50 * 2**20
KINDS = frames.Hello | frames.Refusal, messages.Order | frames.Hurry | frames.Halt, messages.Answer
NESTED = b"\x83\xa4type\xa5Hello\xa8protocol\x01\xa1x" + b"\x91" * 50_000 + b"\x00"
NOT_UTF8 = b"\x83\xa4type\xa5Hello\xa8protocol\x01\xa4area\xa1\xff"
ENDLESS = b"\x83\xa4type\xa5Hello\xa8protocol\x01\xa5files\xdf\xff\xff\xff\xff"
UNSHRUNK = [Phase.generate]  # Each try is a solve, so shrinking would take many minutes.

WHOLE = st.sampled_from([0, 1, -1, 2, 1000, 2**62, 2**64 - 1])
REAL = st.sampled_from([0.0, -1.0, 1e-300, 1e12, 1e24, -1e24, math.inf, math.nan])
LIKE = {bool: st.booleans(), int: WHOLE, float: REAL, str: st.text(max_size=5)}
ANYTHING = st.recursive(
    st.one_of(st.none(), st.binary(max_size=40), *LIKE.values()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(LIKE[str], inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(autouse=True)
def no_hang():
    faulthandler.dump_traceback_later(LONGEST_S, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@cache
def conversation():
    """The orders and answers of one area in a real solve."""
    result = mmcop.solve("tiny", transport="in-process", sync=True, gap=0.05)
    said = [e["message"] for e in message_log.entries(result.folder) if e["area"] == "city"]
    orders = [{"type": "Order", "run": RUN, "request": request} for request in said[::2]]
    answers = [{"type": "Answer", "life": 1, "reply": reply} for reply in said[1::2]]
    return [[each | {"serial": n} for n, each in enumerate(own, 1)] for own in (orders, answers)]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def spoil(draw, message, gently=False):
    """Changes one value. Done `gently`, it keeps its type, so that most messages get further."""
    message = copy.deepcopy(message)
    every = [(holder, key) for holder, key in places(message) if not gently or key != "type"]
    if not every:
        return message
    holder, key = every[draw(st.integers(0, 999)) % len(every)]
    if isinstance(old := holder[key], list):
        like = st.sampled_from([[], old[1:], old * 2, [0], None])
    elif isinstance(old, bytes):
        like = st.binary(min_size=len(old), max_size=len(old))
    else:
        like = LIKE.get(type(old), WHOLE)
    holder[key] = draw(like if gently else like | ANYTHING)
    return message


@st.composite
def bad_frames(draw):
    greetings = frames.Hello(1, "city", {"ties.csv": "0"}, 3), frames.Refusal("no"), frames.Halt()
    orders, answers = conversation()
    honest = st.sampled_from([msgspec.to_builtins(greetings), orders, answers])
    message = draw(honest.flatmap(st.sampled_from))
    if draw(st.booleans()):
        return msgpack.packb(spoil(draw, message))
    frame = msgpack.packb(message)
    start = draw(st.integers(0, len(frame)))
    return frame[:start] + draw(st.binary(max_size=5)) + frame[start + draw(st.integers(0, 5)) :]


FRAMES = bad_frames() | st.binary(max_size=30) | st.text(max_size=5)


@settings(max_examples=200)
@given(FRAMES)
@example(NESTED)
@example(NOT_UTF8)
@example(ENDLESS)
def test_a_frame_is_decoded_or_refused_in_printable_words_and_little_memory(frame):
    tracemalloc.start()
    try:
        for kind in KINDS:
            try:
                message = frames.decode(frame, kind)
            except msgspec.DecodeError as error:
                assert str(error).isprintable()
            else:
                assert frames.decode(messages.encode(message), kind) == message
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


def test_the_coordinator_outlives_any_frames(ends):
    coordinator, hello = ends.listen(), messages.encode(frames.greeting(ends.study, {}, "city"))
    coordinator.send("city", order := msgpack.packb(conversation()[0][0]))
    context = Credentials(ends.keys["city"], "city").context()

    async def say(sent):
        how = {"ssl": context, "server_hostname": COORDINATOR, "proxy": None}
        async with asyncio.timeout(30), connect(f"wss://{ends.address}", **how) as connection:
            with suppress(ConnectionClosed):
                for frame in sent:
                    await connection.send(frame)
            await connection.wait_closed()
        return connection.close_code

    @settings(max_examples=40)
    @given(st.booleans(), FRAMES)
    @example(False, NESTED)
    @example(False, NOT_UTF8)
    def knock(greets, frame):
        sent = [hello] * greets + [frame, b"\xc1"]  # The last ends any conversation.
        assert asyncio.run(say(sent)) != CloseCode.INTERNAL_ERROR  # That follows an exception.

    knock()
    assert ends.dial().next_order() == messages.decode_order(order)


def test_an_agent_takes_an_order_or_ends_with_a_reason_after_any_frames(ends):
    to_send, hello = [], messages.encode(frames.greeting(ends.study, {}))

    async def talk(connection):
        await connection.recv()
        for frame in to_send.pop() if to_send else [b"\xc1"]:
            await connection.send(frame)
        await connection.wait_closed()

    @settings(max_examples=40)
    @given(st.booleans(), FRAMES)
    @example(False, NESTED)
    @example(False, NOT_UTF8)
    def dial(greets, frame):
        to_send.append([hello] * greets + [frame, b"\xc1"])
        with closing(ends.dial()) as dialler, pytest.raises(mmcop.InputError) as caught:
            while True:
                dialler.next_order()
        assert str(caught.value).startswith(("This area cannot join", "The coordinator sent a"))

    ends.pretend(talk)
    dial()


def test_a_spoiled_certificate_vouches_for_no_key(ends):
    own = Credentials(ends.keys["city"], "city")
    member = own.vouch(RUN, messages.Member(bytes(32)))

    @settings(max_examples=200)
    @given(st.integers(0, len(member.certificate) - 1), st.integers(1, 255))
    @example(12, 1)  # Its version.
    def doubt(position, flip):
        (certificate := bytearray(member.certificate))[position] ^= flip
        spoiled = messages.Member(bytes([1] * 32), bytes(certificate), member.signature)
        assert own.doubt(RUN, "city", spoiled)

    doubt()


class Script:
    """Stands in for an agent's connection, and gives it these orders."""

    def __init__(self, orders):
        self._orders, self.answers = iter(orders), []
        self.answer, self.close = self.answers.append, lambda: None

    def next_order(self):
        if (order := next(self._orders, None)) is None:
            raise gateway.CoordinatorAwayError("It has no more to say.")
        return order


@pytest.mark.slow
def test_an_agent_answers_or_ends_with_a_reason_whatever_it_is_ordered(
    ends, tmp_path_factory, monkeypatch
):
    orders = [o for o in conversation()[0] if o["request"]["type"] != "Introduce"]
    members = {
        area: msgspec.to_builtins(messages.Member(bytes([9] * 32)), builtin_types=[bytes])
        for area in ends.areas
    }
    introduce = orders[0] | {"request": {"type": "Introduce", "members": members}}
    written = next(n for n, order in enumerate(orders) if order["request"]["type"] == "Write")
    verdict = messages.Verdict("feasible", "invented", 2.0, 1.0, 0.5, 0.0, 0.0, 1, 1.0, True, 0.1)
    rows = [(t.name, year, 0, 0.0, 1.0) for t in ends.study.ties for year in ends.study.years]
    finish = messages.Finish(orders[written]["request"]["plan"], verdict, rows, False)
    last = orders[0] | {"request": msgpack.unpackb(messages.encode(finish))}
    honest = [orders[0], introduce, *orders[max(written - 2, 1) : written + 1], last]
    monkeypatch.setattr(Credentials, "doubt", lambda *_: None)

    @settings(max_examples=120, phases=UNSHRUNK)
    @given(st.data(), st.sampled_from([*range(len(honest)), -1, -1, -1]))
    def run(data, which):
        sent = [order | {"serial": serial} for serial, order in enumerate(honest)]
        sent[which]["request"] = spoil(data.draw, sent[which]["request"], gently=True)
        with suppress(msgspec.DecodeError):
            script = Script([frames.decode(msgpack.packb(order), messages.Order) for order in sent])
            monkeypatch.setattr(gateway, "Dialler", lambda *_: script)
            folders = ends.folder / "bundles/area-city", tmp_path_factory.mktemp("own") / "result"
            how = Options(transport="in-process", apart=True)
            with suppress(mmcop.SolveError, mmcop.InputError):
                gateway.run_agent(*folders, "city", [], ends.keys["city"], how)
            assert all(frames.decode(messages.encode(a), messages.Answer) for a in script.answers)

    run()


def test_answers_that_drive_the_prices_out_of_range_end_the_solve_with_a_reason(monkeypatch):
    def absurd(agent, order):
        reply = answer(agent, order)
        is_proposal = isinstance(reply, messages.Proposal) and agent._assignment.area == "city"
        return messages.Proposal([messages.LARGEST] * len(reply.values)) if is_proposal else reply

    answer = AreaAgent.answer
    monkeypatch.setattr(AreaAgent, "answer", absurd)
    with pytest.raises(mmcop.SolveError, match=r"out of range\.\nSome area has answered"):
        mmcop.solve("tiny", transport="in-process", sync=True)


@pytest.mark.slow
@settings(max_examples=20, phases=UNSHRUNK)
@given(st.data(), st.sampled_from(["Joined", "Proposal", "Share", "Shares"]), st.integers(0, 3))
def test_a_solve_ends_with_a_plan_or_a_reason_whatever_an_area_answers(data, kind, nth):
    handle, seen = AreaAgent.handle, []

    def spoiling(agent, request):
        answer = msgpack.unpackb(honest := handle(agent, request))
        seen.append(answer["reply"]["type"])
        if seen[-1] != kind or seen.count(kind) != nth + 1:
            return honest
        frame = msgpack.packb(answer | {"reply": spoil(data.draw, answer["reply"], gently=True)})
        with suppress(msgspec.DecodeError):  # The transport lets through only what fits.
            reply = frames.decode(frame, messages.Answer).reply
            if messages.fits(messages.decode_order(request).request, reply):
                return frame
        return honest

    with pytest.MonkeyPatch.context() as patch, suppress(mmcop.SolveError):
        patch.setattr(AreaAgent, "handle", spoiling)
        result = mmcop.solve("tiny", transport="in-process", sync=True, gap=0.05, deadline=10)
        assert result.status in ("optimal", "feasible", "no_plan")
