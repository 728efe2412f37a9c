"""Why an agent cannot join: its route, a certificate's dates, or a version. All on loopback."""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

import msgspec
import pytest

import mmcop
from mmcop.coordinator import messages
from mmcop.coordinator.checkpoint import Checkpoint
from mmcop.coordinator.transport.interface import InProcessTransport
from mmcop.coordinator.transport.link import Link
from mmcop.coordinator.transport.tls import credentials, frames
from mmcop.coordinator.transport.tls.client import CoordinatorAwayError
from mmcop.coordinator.transport.tls.routes import routes_to
from mmcop.organisations import certificates
from parties import HERE, Proxy, free_port, issue, until

ORDER = messages.Order("0" * 32, 1, messages.Load())


def is_served(coordinator, dialler):
    coordinator.send("city", messages.encode(ORDER))
    return dialler.next_order() == ORDER


@pytest.mark.parametrize("given", ["by the flag", "by the environment"])
def test_an_agent_joins_through_a_proxy_whose_password_is_not_shown(
    ends, monkeypatch, caplog, given
):
    with Proxy(ends.port, login="ann:se@cret") as proxy:
        url = f"http://ann:se%40cret@{proxy.address}"
        monkeypatch.setenv("HTTPS_PROXY", url if "environment" in given else "")
        assert is_served(ends.listen(), ends.dial(proxy=url if "flag" in given else None))
    assert proxy.asked == [ends.address]
    assert f"through the proxy {proxy.address}" in caplog.text and "cret" not in caplog.text


def test_a_proxy_that_refuses_ends_the_wait_at_once(ends, cli):
    with Proxy(ends.port, login="ann:secret") as proxy:
        how = "--transport", "in-process", "--proxy", proxy.address
        status, printed = cli(*ends.agent_arguments("city"), *how)
    assert status == 2 and "status 407; give it as http://USER:PASSWORD@" in printed


def test_the_direct_way_is_tried_after_the_environments_proxy(ends, monkeypatch, caplog):
    monkeypatch.setenv("HTTPS_PROXY", f"http://{HERE}:{free_port()}")
    assert is_served(ends.listen(), ends.dial())
    assert "the proxy cannot be reached: connection refused" in caplog.text
    assert [route.proxy for route in routes_to(ends.address, "none")] == [None]
    monkeypatch.setenv("NO_PROXY", HERE)
    assert [route.proxy for route in routes_to(ends.address, None)] == [None]


@pytest.mark.parametrize(
    "proxy", ["", "socks5://a:secret@b:1", "http://a:secret@b:port", "http://secret@b", "b/x.pac"]
)
def test_what_is_no_http_proxy_is_refused_without_being_shown(proxy):
    with pytest.raises(mmcop.InputError, match="--proxy is not an HTTP proxy") as caught:
        routes_to(f"{HERE}:7443", proxy)
    assert "secret" not in str(caught.value)


def test_an_agent_says_once_why_it_waits(ends, caplog):
    with pytest.raises(CoordinatorAwayError, match="connection refused"):
        ends.dial(wait_s=0.7).next_order()
    assert caplog.text.count(f"coordinator at {ends.address}: connection refused") == 1


@contextmanager
def clocks_back(days, *modules):
    """OpenSSL keeps the true time."""

    class Earlier(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) - timedelta(days=days)

    with pytest.MonkeyPatch.context() as patch:
        for module in modules:
            patch.setattr(module, "datetime", Earlier)
        yield


def test_an_expired_authority_signs_nothing_and_is_named_by_both_sides(ends, cli, tmp_path):
    with clocks_back(3, certificates, credentials):
        certificates.new_authority(old := tmp_path / "old", days=1)
        for party in (None, "city"):
            ends.keys[party] = issue(old, tmp_path / f"old-{party}", party)
    request, out = ends.keys["city"] / "request.pem", ("--out", tmp_path / "out")
    for command in (
        ("certificate", "sign", request, "--authority", old, "--area", "city", *out),
        ("coordinate", ends.bundle, "--listen", ends.address, "--keys", ends.keys[None], *out),
        ends.agent_arguments("city"),
    ):
        status, printed = cli(*command)
        assert status == 2 and "authority.pem expired on" in printed, printed
        assert "Make a new authority" in printed


def test_the_signer_is_told_that_a_certificate_ends_with_its_authority(ends, tmp_path, caplog):
    request = ends.keys["city"] / "request.pem"
    certificates.sign(request, tmp_path / "authority", "city", tmp_path / "signed", days=365)
    assert "the authority expires on" in caplog.text


def expire(ends, party):
    shutil.rmtree(ends.keys[party])
    with clocks_back(3, certificates):
        issue(ends.folder / "authority", ends.keys[party], party)


def test_a_coordinators_certificate_that_expires_in_a_run_is_named_by_both_sides(ends, caplog):
    expire(ends, None)
    with clocks_back(3, credentials), pytest.MonkeyPatch.context() as patch:
        patch.setattr(credentials.Credentials, "check_dates", lambda _: None)
        ends.listen()
    with pytest.raises(mmcop.InputError, match="the coordinator's certificate has expired"):
        ends.dial().next_order()
    assert "No area can join." in caplog.text and "certificate.pem expired on" in caplog.text


def test_an_agents_expired_certificate_is_named_by_both_sides(ends, caplog, monkeypatch):
    expire(ends, "city")
    with pytest.raises(mmcop.InputError, match=r"certificate\.pem expired on .* sign request"):
        ends.dial()
    monkeypatch.setattr(credentials, "lapse", lambda _: None)  # As if the agent's clock were slow.
    ends.listen()
    ends.dial()
    until(lambda: "Turned away a connection: its certificate has expired" in caplog.text, 10)
    until(lambda: "Waiting up to" in caplog.text, 10)
    assert "expired" in caplog.text.partition("Waiting up to")[2]


@pytest.mark.parametrize("revision", [1, 2])
def test_an_older_agent_is_told_to_upgrade_before_any_files_are_compared(ends, caplog, revision):
    plain, ends.study = ends.study, replace(ends.study, tie_outages=True, cvar_weight=0.5)
    ends.listen({"study.toml": "new"})
    ends.study = plain
    with pytest.raises(mmcop.InputError) as caught:
        ends.dial(frames.Hello(messages.PROTOCOL, "city", {}, revision)).next_order()
    sentence = (
        "this study uses tie_outages, cvar_weight, for which this area's agent is too old, "
        "so upgrade mmcop there."
    )
    assert str(caught.value) == f"This area cannot join: {sentence}"
    assert sentence in caplog.text


@pytest.mark.parametrize(
    "reply",
    [
        {"type": "Hello", "protocol": 1, "files": {"ties.csv": "old"}},
        {"type": "Hello", "protocol": 1, "revision": 2},
        {"type": "Refusal", "reason": "the two sides differ in scenarios.csv", "final": True},
    ],
)
def test_an_older_coordinator_is_refused_and_is_told_among_the_files(ends, reply):
    async def talk(connection):
        heard.extend(msgspec.msgpack.decode(await connection.recv())["files"])
        await connection.send(messages.encode(reply))

    ends.study, heard = replace(ends.study, tie_outages=True), []
    sentence = "this study uses tie_outages, for which the coordinator is too old, so upgrade"
    ends.pretend(talk)
    with pytest.raises(mmcop.InputError, match=sentence):
        ends.dial().next_order()
    assert sentence in heard[0]


def test_parties_of_today_share_the_features_and_still_compare_their_files(ends):
    ends.study = replace(ends.study, tie_outages=True)
    coordinator = ends.listen()
    with pytest.raises(mmcop.InputError, match=r"the two sides differ in ties\.csv\.$"):
        ends.dial(frames.greeting(ends.study, {"ties.csv": "other"}, "city")).next_order()
    assert is_served(coordinator, ends.dial())


@pytest.mark.parametrize(("revision", "outdated"), [(1, ["city"]), (2, []), (3, []), (99, [])])
def test_without_the_features_any_revision_joins_and_the_link_knows_the_least(
    ends, tmp_path, revision, outdated
):
    def link(transport):
        return Link(transport, None, None, Checkpoint(tmp_path, {}), 1)

    coordinator = ends.listen()
    assert is_served(coordinator, ends.dial(frames.Hello(messages.PROTOCOL, "city", {}, revision)))
    assert link(coordinator).revision == min(revision, messages.REVISION)
    assert link(coordinator).outdated == outdated
    assert link(InProcessTransport({})).revision == messages.REVISION
