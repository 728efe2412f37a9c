"""The rehearsal runs. The files that need Docker, Kubernetes or Slurm are checked without them."""

import os
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import tomllib
from pathlib import Path

import kubernetes_validate
import psutil
import pytest
import yaml

import mmcop
from mmcop.cli.arguments import build_parser

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
AREAS = "area1", "area2", "area3"
KUBERNETES = "1.32"
# One script plays Slurm's commands and mmcop. It notes each call, and touches no network.
STAND_IN = """#!/bin/sh
note() { echo "$*" >> "$CALLS"; }
case "${0##*/} $1" in
    "scontrol show")
        if [ "$2" = node ]; then echo "   NodeAddr=$3.inner NodeHostName=$3"
        else printf 'n1\\nn2\\nn3\\n'; fi ;;
    "getent ahostsv4")
        node=${2%.inner}
        case " $LOOPBACK " in *" $node@${SEEN_FROM:-n1} "*) echo "127.0.1.1 STREAM $2" ;;
        *) [ "$node" != "$2" ] && echo "192.0.2.${node#n} STREAM $2" ;; esac ;;
    srun*)
        export SEEN_FROM="${1#--nodelist=}"
        while [ "${1#--}" != "$1" ]; do shift; done; exec "$@" ;;
    "mmcop node")
        case "$*" in *"--ip $BROKEN "*) exit 1 ;; *--join*) sleep 0.3 ;; esac
        note "$$ $RAY_AUTH_TOKEN $*"; echo "Ray runtime started."; exec sleep 20 ;;
    "mmcop solve")
        trap 'sleep 0.2; exit 7' TERM; note "$$ $RAY_AUTH_TOKEN $*"
        for _ in $(seq 100); do sleep 0.1; done ;;
esac
"""


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def parsed(words):
    assert words[0] == "mmcop"
    return build_parser().parse_args(words[1:])


def services(name):
    return yaml.safe_load((DEPLOY / f"compose.{name}.yaml").read_text())["services"]


def mounts(service):
    """By path in the container, its source. A variable in front of that is left out."""
    volumes = (re.sub(r"^\$\{.*?\}/", "", volume).split(":") for volume in service["volumes"])
    return {Path(target): source for source, target, *_ in volumes}


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parties")
    status, said = run(
        sys.executable, DEPLOY / "rehearse.py", folder, "--transport", "in-process", "--gap", "0.02"
    )
    assert status == 0, said
    return folder, said


def test_the_rehearsal_plans_with_each_partys_data_and_key_in_its_own_folder(rehearsed):
    folder, said = rehearsed
    assert mmcop.read_result(folder / "coordinator/results/plan").status == "optimal"
    for area in ("city", "coast"):
        assert f"That is for {area};" in said and f"Area {area} sent" in said
        holders = {path.relative_to(folder).parts[0] for path in folder.rglob(f"areas/{area}")}
        assert holders == {f"area-{area}"}
    keys = [path for path in folder.rglob("*.pem") if "PRIVATE KEY" in path.read_text()]
    assert sorted(keys) == sorted(party / "keys/key.pem" for party in folder.iterdir())
    assert len({key.read_text() for key in keys}) == 4


def test_when_one_party_fails_the_rehearsal_ends_the_others(rehearsed):
    script, party = runpy.run_path(str(DEPLOY / "rehearse.py")), rehearsed[0] / "coordinator"
    processes, before = script["Processes"](), set(psutil.Process().children())
    try:
        files = "case", "--keys", "keys", "--out", "again"
        processes.start(party, "coordinate", *files, "--listen", script["free_address"]())
        (coordinator,) = set(psutil.Process().children()) - before
        processes.start(party, "agent", log=party / "agent.log")
        with pytest.raises(script["RehearsalError"], match="arguments are required"):
            processes.wait()
        assert coordinator.is_running()
    finally:
        processes.end()
    assert not coordinator.is_running()


def test_a_rehearsal_that_is_stopped_fails_and_leaves_no_process(tmp_path):
    with psutil.Popen([sys.executable, DEPLOY / "rehearse.py", tmp_path]) as rehearsal:
        while not (started := rehearsal.children()) and rehearsal.poll() is None:
            time.sleep(0.02)
        rehearsal.terminate()
        assert rehearsal.wait(20) == 1
    assert started and not any(process.is_running() for process in started)


def test_the_rehearsal_spares_a_folder_in_use(tmp_path):
    (tmp_path / "notes.txt").touch()
    status, said = run(sys.executable, DEPLOY / "rehearse.py", tmp_path)
    assert status == 2 and "is in use" in said


@pytest.mark.parametrize(
    ("validator", "files"),
    [
        ("hadolint", "Dockerfile"),
        ("shellcheck", "slurm.sh"),
        ("check-jsonschema --builtin-schema vendor.compose-spec", "compose.*.yaml"),
    ],
)
def test_an_outside_validator_accepts_the_file(validator, files):
    name, *options = validator.split()
    status, said = run(Path(sysconfig.get_path("scripts"), name), *options, *DEPLOY.glob(files))
    assert status == 0, said


@pytest.mark.parametrize(
    "name",
    [
        "Dockerfile",
        "compose.cluster.yaml",
        "compose.organisations.yaml",
        "kuberay.yaml",
        "slurm.sh",
    ],
)
def test_the_commands_at_the_top_of_a_file_are_mmcops(name):
    commands = re.findall(r"^# {3,}(mmcop .*)", (DEPLOY / name).read_text(), re.MULTILINE)
    assert [parsed(shlex.split(command)) for command in commands]


def test_the_image_takes_all_sources_and_no_case_result_or_key(tmp_path):
    lines = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    first, *exceptions = (line for line in lines if not line.startswith("#"))
    assert first == "*" and all(line.startswith("!") for line in exceptions)
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    needed = {tmp_path / name for name in ("LICENSE", "README.md", "pyproject.toml")}
    private = set()
    for folder in (".", *folders["package-dir"].values()):
        names = "my-case/study.toml", "areas/a/buses.csv", "plan/summary.json", "keys/key.pem"
        private |= {tmp_path / folder / name for name in names}
    for folder in folders["package-dir"].values():
        kinds = ".py", ".typed", ".css", ".js"
        sources = (path for path in (ROOT / folder).rglob("*") if path.suffix in kinds)
        needed |= {tmp_path / path.relative_to(ROOT) for path in sources}
    for path in needed | private:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert {path for line in exceptions for path in tmp_path.glob(line[1:])} == needed


def test_each_compose_node_has_its_own_address_bundle_and_disk():
    nodes = services("cluster")
    assert list(nodes) == ["head", *AREAS]
    port = parsed(shlex.split(nodes["head"]["command"])).port
    for name, node in nodes.items():
        options, is_head = parsed(shlex.split(node["command"])), name == "head"
        assert options.ip == node["networks"]["ray"]["ipv4_address"]
        assert options.join == (None if is_head else f"head:{port}")
        bundle = "coordinator" if is_head else f"area-{name}"
        assert mounts(node) == {Path("/case"): bundle, Path("/results"): name}
    assert len({node["command"] for node in nodes.values()}) == len(nodes)


def test_each_compose_party_mounts_only_its_own_folders(rehearsed):
    parties = services("organisations")
    assert list(parties) == ["coordinator", *AREAS]
    port = parsed(shlex.split(parties["coordinator"]["command"])).listen.partition(":")[2]
    for name, party in parties.items():
        options = parsed(shlex.split(party["command"]))
        own = name if name == "coordinator" else f"area-{name}"
        used = {options.case: "case", options.keys: "keys", options.out.parent: "results"}
        assert mounts(party) == {target: f"{own}/{folder}" for target, folder in used.items()}
        assert all((rehearsed[0] / "area-city" / folder).is_dir() for folder in used.values())
        if name != "coordinator":
            assert options.coordinator == f"coordinator:{port}"
            assert party["networks"] == [name] and name in parties["coordinator"]["networks"]


def test_kuberays_pods_are_valid_and_each_has_its_own_disk():
    cluster, *others = yaml.safe_load_all((DEPLOY / "kuberay.yaml").read_text())
    head, workers = cluster["spec"]["headGroupSpec"], cluster["spec"]["workerGroupSpecs"]
    assert tuple(group["groupName"] for group in workers) == AREAS
    assert cluster["metadata"]["annotations"]["ray.io/overwrite-container-cmd"] == "true"
    claims, service = [], f"{cluster['metadata']['name']}-head-svc:6379"
    for group in (head, *workers):
        pod = {"apiVersion": "v1", "kind": "Pod", **group["template"]}
        kubernetes_validate.validate(pod, KUBERNETES, strict=True)
        (container,), (disk,) = pod["spec"]["containers"], pod["spec"]["volumes"]
        assert parsed(container["command"]).join == (None if group is head else service)
        claims.append(disk["persistentVolumeClaim"]["claimName"])
    for other in others:
        kubernetes_validate.validate(other, KUBERNETES, strict=True)
    assert claims == [o["metadata"]["name"] for o in others if o["kind"] == "PersistentVolumeClaim"]


@pytest.fixture
def slurm(tmp_path):
    """Starts the script as a job on three nodes. Gives it, and a function for mmcop's calls."""
    for name in ("scontrol", "getent", "srun", "mmcop"):
        (tmp_path / name).write_text(STAND_IN)
        (tmp_path / name).chmod(0o755)
    (calls := tmp_path / "calls").touch()
    job = {"SLURM_JOB_ID": "12", "SLURM_JOB_NODELIST": "n[1-3]", "SLURMD_NODENAME": "n1"}
    job |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CALLS": str(calls)}

    def submit(broken="none", loopback="n1@n1"):
        """By default the head has a loopback address for its own name, as on Debian."""
        command = shutil.which("bash"), DEPLOY / "slurm.sh", "my-case", "plan/", "--gap", "0.02"
        env = job | {"BROKEN": broken, "LOOPBACK": loopback}
        return subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True)

    return submit, lambda: [line.split() for line in calls.read_text().splitlines()]


def test_the_slurm_job_solves_once_all_nodes_are_up_and_winds_up_in_time(slurm):
    submit, calls = slurm
    with submit() as job:
        while len(calls()) < 4 and job.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        job.send_signal(signal.SIGUSR1)
        assert job.wait(10) == 7
    head, *workers, solve = (parsed(["mmcop", *words]) for _, _, *words in calls())
    assert head.head and {worker.ip for worker in workers} == {"192.0.2.2", "192.0.2.3"}
    assert {solve.address, *(worker.join for worker in workers)} == {f"192.0.2.1:{head.port}"}
    assert (solve.case, solve.out, solve.gap, solve.resume) == ("my-case", Path("plan"), 0.02, True)
    (token,) = {token for _, token, *_ in calls()}
    assert len(token) == 64
    assert not any(psutil.pid_exists(int(pid)) for pid, *_ in calls())


def test_the_slurm_job_asks_for_all_memory_and_gives_no_worker_a_loopback_head(slurm):
    assert "\n#SBATCH --mem=0\n" in (DEPLOY / "slurm.sh").read_text()
    submit, calls = slurm
    with submit(loopback="n1@n1 n1@n2") as job:
        assert job.wait(10) == 1
        assert "n2 knows the head only as 127.0.1.1" in job.stderr.read()
    assert calls() == []


def test_the_slurm_job_names_a_node_that_does_not_start_and_ends_the_others(slurm):
    submit, calls = slurm
    with submit(broken="192.0.2.3") as job:
        assert job.wait(10) == 1
        assert "did not start on n3. See plan.nodes-12/n3.log" in job.stderr.read()
    assert [command for _, _, command, *_ in calls()] == ["node", "node"]
    assert not any(psutil.pid_exists(int(pid)) for pid, *_ in calls())
