"""The folder in which a distributed run works. It outlives a crash, and becomes the result."""

import logging
import shutil
from pathlib import Path

from filelock import FileLock, Timeout

from mmcop.area_agent.checkpoint import plan_folder
from mmcop.cases.faults import InputError
from mmcop.cases.io.durable import CHECKPOINT
from mmcop.coordinator import checkpoint
from mmcop.coordinator.transport import message_log
from mmcop.results.folders import check_free, files_in, is_checkpoint, publish


def workspace_of(out: Path) -> Path:
    return out.with_name(f".{out.name}.{CHECKPOINT}")


class Workspace:
    """Has the layout of a result. With `resume`, it starts from a crashed run's, or from `out`."""

    def __init__(self, out: Path, resume: bool) -> None:
        self.out = out.resolve()
        self.folder = workspace_of(self.out)
        check_free(self.out, "result")
        self._lock = self._locked()
        self._crashed = _has_checkpoint(self.folder)
        if self._crashed and not resume:
            self._set_aside()
        if not self._crashed:
            self._empty()
        if resume and not self._crashed and _has_checkpoint(self.out):
            for name in files_in(self.out):
                if is_checkpoint(name) or name == message_log.FILE:
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(self.out / name, self.folder / name)
        self.resumed = _has_checkpoint(self.folder)

    def area(self, name: str) -> Path:
        return self.folder / "areas" / name

    def take_plan(self, area: str, plan: int) -> None:
        """Put a stored plan's tables where a result has them."""
        shutil.copytree(plan_folder(self.area(area), plan), self.area(area), dirs_exist_ok=True)

    def publish(self, resumable: bool) -> None:
        """The checkpoint goes last, so that there is no moment at which a crash loses both."""
        self._lock.release()
        Path(self._lock.lock_file).unlink(missing_ok=True)
        publish(self.folder, self.out, "result")
        if not resumable:
            (self.out / checkpoint.FILE).unlink(missing_ok=True)
            for folder in self.out.glob(f"areas/*/{CHECKPOINT}"):
                shutil.rmtree(folder, ignore_errors=True)

    def abandon(self, worth_keeping: bool) -> None:
        """What a crashed run has left is always kept."""
        self._lock.release()
        if not (worth_keeping or self._crashed):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _locked(self) -> FileLock:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / f"{CHECKPOINT}.lock", timeout=1, thread_local=False)
            lock.acquire()
        except Timeout:
            raise InputError(f"Another run is writing {self.out}. Name another folder.") from None
        except OSError as error:
            raise InputError(f"{self.out} cannot be written: {error.strerror}.") from None
        return lock

    def _set_aside(self) -> None:
        earlier = self.folder.with_name(f"{self.folder.name}-earlier")
        shutil.rmtree(earlier, ignore_errors=True)
        self._lock.release()
        self.folder.rename(earlier)
        self._lock, self._crashed = self._locked(), False
        logging.getLogger("mmcop").warning(
            f"Note: an unfinished run is now in {earlier}. To go on with it after all, stop this "
            f"one, rename that folder to {self.folder.name}, and add --resume."
        )

    def _empty(self) -> None:
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path != Path(self._lock.lock_file):
                path.unlink()


def _has_checkpoint(folder: Path) -> bool:
    return (folder / checkpoint.FILE).exists() or any(
        folder.glob(f"areas/*/{CHECKPOINT}/*.msgpack")
    )
