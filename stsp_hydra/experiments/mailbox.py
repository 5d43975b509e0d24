"""News from a sweep's jobs to the process that shows it.

A folder is the one channel that every launcher has, from this process to a cluster's nodes.
"""

import json
import shutil
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from stsp_hydra.problem.atomic import replacing


@dataclass(frozen=True)
class News:
    """`text` is a stage, a message or a cause. `exit_code` is that of a failed job."""

    job: int
    kind: Literal["working", "said", "warned", "ended"]
    text: str = ""
    status: str = ""
    objective: float | None = None
    gap: float | None = None
    seconds: float | None = None
    feasibility_rate: float | None = None
    variables: int | None = None
    resumed: bool = False
    exit_code: int = 0


@dataclass(frozen=True)
class Mailbox:
    folder: Path

    def open(self) -> None:
        self.remove()
        self.folder.mkdir(parents=True)

    def post(self, news: News) -> None:
        """Never fails: jobs on a cluster outlive the command that listens."""
        name = f"{time.time_ns():020}-{news.job}.json"
        with suppress(OSError), replacing(self.folder / name) as draft:
            draft.write_text(json.dumps(asdict(news)), encoding="utf-8")

    def collect(self) -> list[News]:
        """Everything posted since the last call, in order."""
        collected = []
        for path in sorted(self.folder.glob("*.json")):
            collected.append(News(**json.loads(path.read_bytes())))
            path.unlink()
        return collected

    def ask_to_stop(self) -> None:
        (self.folder / "stop").touch()

    def asked_to_stop(self) -> bool:
        return (self.folder / "stop").exists()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
