"""A coordinator and agents as real processes over TLS, and a cluster in namespaces."""

import asyncio
import shutil
import ssl
from datetime import timedelta

import msgspec
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidMessage

import cluster
import mmcop
from long_studies import by_blocks, long_case
from mmcop.area_agent.agent import AreaAgent
from mmcop.area_agent.assignment import Assignment
from mmcop.area_agent.secure_sum import new_secret, public_key
from mmcop.cases.io.writer import write_case
from mmcop.coordinator import messages
from mmcop.coordinator.checkpoint import settings_fingerprints
from mmcop.coordinator.transport.interface import InProcessTransport
from mmcop.coordinator.transport.tls import frames
from mmcop.coordinator.transport.tls.credentials import COORDINATOR, Credentials
from mmcop.organisations import certificates
from mmcop.organisations.gateway import Gateway
from mmcop.solving.options import Options
from parties import HERE, Parties, issue, until

CUT_OFF = (OSError, InvalidMessage, ConnectionClosed)


def knock(parties, keys, *sent):
    """Sends frames to the test's coordinator, and gives the first that come back, and the end."""
    context = ssl.create_default_context(cafile=parties.keys[None] / "authority.pem")
    if keys is not None:
        context.load_cert_chain(keys / "certificate.pem", keys / "key.pem")
    where = {"host": HERE, "port": parties.port, "proxy": None, "server_hostname": COORDINATOR}

    async def talk():
        heard = []
        try:
            async with connect(f"wss://{COORDINATOR}", ssl=context, **where) as connection:
                for frame in sent:
                    frame = frame(heard) if callable(frame) else frame
                    await connection.send(
                        frame if isinstance(frame, bytes) else messages.encode(frame)
                    )
                    while len(heard) < 2 or frame is sent[-1] or frame not in sent:
                        heard.append(msgspec.msgpack.decode(await connection.recv()))
        except CUT_OFF as error:
            return heard, error
        raise AssertionError("the connection was not closed")

    return asyncio.run(asyncio.wait_for(talk(), 30))


def expired(authority, folder, area, monkeypatch):
    class Earlier(certificates.datetime):
        @classmethod
        def now(cls, zone):
            return super().now(zone) - timedelta(days=3)

    with monkeypatch.context() as patch:
        patch.setattr(certificates, "datetime", Earlier)
        return issue(authority, folder, area)


def turn_away_strangers(parties, folder, monkeypatch):
    """The last area has not joined yet, so nothing but these checks keeps them out."""
    other, area = parties.areas[0], parties.areas[-1]
    keys, files = parties.keys[area], settings_fingerprints(parties.bundle, {})
    hello = frames.Hello(messages.PROTOCOL, area, files)
    certificates.new_authority(folder / "other-authority", days=1)
    foreign = issue(folder / "other-authority", folder / "foreign", area)
    old = expired(folder / "authority", folder / "old", area, monkeypatch)
    for shown in (None, foreign, old, parties.keys[None]):
        heard, ending = knock(parties, shown, hello)
        assert heard == []
        assert not isinstance(ending, ConnectionClosed)
    for shown, greeting, words in (
        (parties.keys[other], hello, "its certificate does not"),
        (parties.keys[other], frames.Hello(messages.PROTOCOL, other, files), "connected already"),
        (issue(folder / "authority", folder / "unknown", "elsewhere"), hello, "no area of this"),
        (keys, frames.Hello(99, area, files), "protocols 1 and 99"),
    ):
        ((refusal,), _) = knock(parties, shown, greeting)
        assert words in refusal["reason"]

    def misfit(heard):
        return messages.Answer(heard[-1]["serial"], 1, messages.Proposal([1.0]))

    for frame, code in ((bytes(10**6), 1009), (b"\xc1 no msgpack", 1008)):
        assert knock(parties, keys, frame)[1].rcvd.code == code
        assert knock(parties, keys, hello, frame)[1].rcvd.code == code
    assert knock(parties, keys, hello, misfit)[1].rcvd.code == 1008


def test_three_agents_reach_the_local_cost_while_strangers_are_turned_away(
    tmp_path, cli, monkeypatch, read_log
):
    local = mmcop.solve(cluster.CASE, transport="in-process", gap=cluster.GAP)
    with Parties(cluster.CASE, tmp_path) as parties:
        first, second, last = parties.areas
        parties.coordinate("--gap", cluster.GAP)
        parties.agent(first, transport="ray")
        parties.agent(second)
        until(lambda: f"Area {first} has joined" in parties.printed("coordinator"))
        turn_away_strangers(parties, tmp_path, monkeypatch)
        ties = tmp_path / f"bundles/area-{last}/ties.csv"
        ties.write_text((original := ties.read_text()) + "\n")
        more = "--transport", "in-process", "--set", "discount_rate=0.1"
        status, printed = cli(*parties.agent_arguments(last), *more)
        assert (status, "differ in --set discount_rate, ties.csv" in printed) == (2, True)
        ties.write_text(original)
        parties.agent(last)
        assert [parties.status(name) for name in ("coordinator", *parties.areas)] == [0] * 4
        result, case = parties.gathered()
    assert mmcop.verify(result, case=case) == []
    assert mmcop.read_result(result).objective == pytest.approx(local.objective, rel=cluster.GAP)
    assert not (tmp_path / "result/areas").exists()
    assert "holds the public files only." in (tmp_path / "result/report.html").read_text("utf-8")
    assert f"private data of {first}." in (tmp_path / first / "report.html").read_text("utf-8")
    own = mmcop.read_result(tmp_path / first)
    ties = mmcop.read_case(case).study.ties_of(first)
    assert set(own.tie_flows.tie) <= {tie.name for tie in ties}
    assert set(own.dispatch.area) == {first}
    assert mmcop.evaluate(own, 2, transport="in-process").summary["areas"] == [first]
    status, printed = cli("audit", own.folder, "--all")
    sent = [entry for entry in read_log(own.folder) if entry["direction"] == "from_area"]
    assert (status, "UNEXPECTED" in printed) == (0, False)
    assert f"sent {len(sent):,} messages" in printed
    assert printed.count(" s  Proposal") == sum(e["message"]["type"] == "Proposal" for e in sent)


def test_a_cluster_whose_nodes_see_one_area_each_reaches_the_local_cost():
    if reason := cluster.missing_right():
        pytest.skip(reason)
    assert abs(cluster.run_cluster()) <= 0.005


def test_an_area_that_never_joins_is_named(tmp_path, cli):
    parties = Parties("tiny", tmp_path)
    where = "--listen", f"{HERE}:{parties.port}", "--keys", parties.keys[None], "--wait", 0.5
    status, printed = cli("coordinate", parties.bundle, *where, "--out", tmp_path / "r")
    assert (status, "coast, city stayed away for 0.5 s" in printed) == (1, True)
    status, printed = cli(
        *parties.agent_arguments("city"), "--transport", "in-process", "--wait", 0.5
    )
    assert (status, "stayed away for 0.5 s" in printed) == (1, True)


def test_a_cluster_that_is_not_there_is_reported(tmp_path, cli):
    address = f"{HERE}:{Parties('tiny', tmp_path).port}"
    where = "--address", address, "--wait", 0.5, "--out", tmp_path / "r"
    status, printed = cli("solve", tmp_path / "bundles/coordinator", *where)
    assert (status, "No Ray head answered" in printed) == (2, True)


def test_each_bundle_holds_the_public_files_and_one_area_at_most(tmp_path, cli):
    case = shutil.copytree(cluster.CASE, tmp_path / "case")
    (case / "secret notes.txt").write_text("private")
    status, printed = cli("split", case, "--out", tmp_path / "b")
    assert (status, "Left out, being no part of the case: secret notes.txt" in printed) == (0, True)
    held = {b.name: [a.name for a in b.glob("areas/*")] for b in (tmp_path / "b").iterdir()}
    assert held == {"coordinator": []} | {f"area-{a}": [a] for a in ("north", "south", "east")}
    assert not list((tmp_path / "b").rglob("*.txt"))


def test_a_key_stays_with_its_owner_and_a_request_is_signed_only_for_its_own_area(tmp_path, cli):
    authority, keys, signed = tmp_path / "authority", tmp_path / "keys", tmp_path / "signed"
    assert cli("certificate", "authority", "--out", authority)[0] == 0
    assert cli("certificate", "request", "--area", "Île 1", "--out", keys)[0] == 0
    assert cli("certificate", "request", "--area", "Île 1", "--out", keys)[0] == 2
    assert (keys / "key.pem").stat().st_mode & 0o077 == 0
    sign = "certificate", "sign", keys / "request.pem", "--authority", authority, "--out", signed
    assert cli(*sign, "--area", "other")[0] == cli(*sign, "--coordinator")[0] == 2
    assert cli(*sign, "--area", "Île 1")[0] == 0
    assert not any(b"PRIVATE" in p.read_bytes() for p in (keys / "request.pem", *signed.iterdir()))
    shutil.copytree(signed, keys, dirs_exist_ok=True)
    with pytest.raises(mmcop.InputError, match="names the area 'Île 1', and not the area 'other'"):
        Credentials(keys, "other")


def test_a_mask_key_is_taken_only_from_the_area_that_signed_it(tmp_path):
    parties = Parties("tiny", tmp_path)
    coast, city = (Credentials(parties.keys[area], area) for area in parties.areas)
    member = city.vouch("run", messages.Member(public_key(new_secret())))
    assert coast.doubt("run", "city", member) is None
    swapped = messages.Member(public_key(new_secret()), member.certificate, member.signature)
    for run, area, shown in (
        ("run", "city", swapped),
        ("other", "city", member),
        ("run", "coast", member),
    ):
        assert coast.doubt(run, area, shown)


def test_the_coordinator_is_told_that_an_agent_works_by_blocks(tmp_path, monkeypatch):
    by_blocks(monkeypatch)
    write_case(case := long_case(1), tmp_path / "long")
    parties, task = Parties("tiny", tmp_path), Assignment("x", tmp_path / "long", tmp_path / "x")
    own = Credentials(parties.keys["city"], "city"), InProcessTransport({"x": AreaAgent(task)})
    order = messages.Order("0" * 32, 1, messages.Load(by_blocks="if_large"))
    joined = Gateway(task, case.study, Options(), *own)._passed_on(order).reply
    assert joined.by_blocks is True and joined.member.signature
