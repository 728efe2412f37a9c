"""A head and three Ray nodes with token and TLS, in a network namespace.

Run it as `python tests/support/cluster.py`.

Each node has a mount namespace in which the case holds its own area alone, and a disk of its own.
"""

import argparse
import ipaddress
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import mmcop
from mmcop.coordinator.transport import message_log
from mmcop.organisations.bundles import split
from parties import MMCOP, Processes, until
from studies import REFERENCE

CASE, GAP = REFERENCE / "three-area", 0.025
ADDRESSES = [f"192.0.2.{i}" for i in range(1, 5)]  # They exist inside the namespace alone.
HEAD = f"{ADDRESSES[0]}:6379"
MOUNTED = 'mount --bind "$1" "$0/case" && mount --bind "$2" "$0/disk" && shift 2 && exec "$@"'


def missing_right():
    if not (shutil.which("unshare") and shutil.which("ip")):
        return "unshare and ip are needed to make namespaces"
    if subprocess.run(["unshare", "-n", "-m", "true"], capture_output=True).returncode:
        return "no right to make network and mount namespaces"
    return None


def secure(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=ray")
    hosts = [x509.IPAddress(ipaddress.ip_address(ip)) for ip in ("127.0.0.1", *ADDRESSES)]
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1)
        .not_valid_before(now - timedelta(hours=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([*hosts, x509.DNSName("localhost")]), False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "ray.crt").write_bytes(certificate.public_bytes(pem))
    (folder / "ray.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    os.environ.update(RAY_USE_TLS="1", RAY_AUTH_TOKEN=secrets.token_hex(16))
    for name, file in (("SERVER_CERT", "crt"), ("CA_CERT", "crt"), ("SERVER_KEY", "key")):
        os.environ[f"RAY_TLS_{name}"] = str(folder / f"ray.{file}")


def inside(folder, kill_node):
    for words in ("link set lo up", *(f"address add {ip}/32 dev lo" for ip in ADDRESSES)):
        subprocess.run(["ip", *words.split()], check=True)
    secure(folder)
    bundles, _ = split(CASE.resolve(), folder / "bundles")
    names = [bundle.name for bundle in bundles]
    for name in ("case", "disk", *(f"disk-{name}" for name in names)):
        (folder / name).mkdir()

    def on(name, *command):
        own = folder / "bundles" / name, folder / f"disk-{name}"
        return "unshare", "-m", "sh", "-c", MOUNTED, folder, *own, *MMCOP, *command

    solve = "solve", folder / "case", "--address", HEAD, "--gap", GAP, "--sync", "--out"
    with Processes(folder) as processes:
        for index, (name, ip) in enumerate(zip(names, ADDRESSES, strict=True)):
            role = ("--join", HEAD) if index else ("--head", "--temp-dir", folder / "ray")
            if index == len(names) - 1:  # Until this node is there, its area is missing.
                processes.start("early", *on(names[0], *solve, folder / "disk/early", "--wait", 5))
                early = processes.status("early"), processes.printed("early")
            processes.start(name, *on(name, "node", "--ip", ip, *role))
            # Nodes that start on one disk at one moment can choose the same socket.
            until(lambda name=name: "Ray runtime started" in processes.printed(name))
        processes.start("solve", *on(names[0], *solve, folder / "disk/plan"))
        if kill_node:
            log = folder / f"disk-{names[0]}/.plan.checkpoint" / message_log.FILE
            until(lambda: log.exists() and log.stat().st_size > 60_000)
            processes.kill(names[1], with_family=True)
            processes.again(names[1])
        assert processes.status("solve") == 0, processes.printed("solve")
    rows = [line.split() for line in Path("/proc/net/snmp").read_text().splitlines()[:2]]
    unroutable = int(dict(zip(*rows, strict=True))["OutNoRoutes"])
    (folder / "seen.json").write_text(json.dumps({"early": early, "unroutable": unroutable}))


def run_cluster(kill_node=False):
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="c") as scratch:  # Ray needs a short path.
        folder = Path(scratch)
        command = ["unshare", "-n", sys.executable, __file__, "--inside", scratch]
        subprocess.run(command + ["--kill-node"] * kill_node, check=True)
        seen = json.loads((folder / "seen.json").read_text())
        local = mmcop.solve(CASE, transport="in-process", gap=GAP, sync=True)
        result = mmcop.read_result(folder / "disk-coordinator/plan")
        assert result.areas_here() == []
        for area in result.areas:
            own = folder / f"disk-area-{area}/plan.{area}/areas"
            assert [path.name for path in own.iterdir()] == [area]
            shutil.copytree(own, result.folder / "areas", dirs_exist_ok=True)
        assert mmcop.verify(result, case=CASE) == []
        assert seen["unroutable"] == 0
        assert seen["early"][0] == 1
        assert f"area {result.areas[-1]} stayed away for 5 s" in seen["early"][1], seen["early"][1]
        return result.objective / local.objective - 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kill-node", action="store_true", help="and start it again")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        inside(options.inside, options.kill_node)
    elif reason := missing_right():
        print(f"Skipped: {reason}.")
    else:
        difference = run_cluster(options.kill_node)
        print(f"The cluster's plan costs {difference:+.3%} against the local run's.")
        sys.exit(abs(difference) > (0.01 if options.kill_node else 0.005))
