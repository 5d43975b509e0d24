"""D-Wave's Leap hybrid CQM solver."""

from typing import ClassVar, Literal

from pydantic import Field

from stsp_hydra.backends.base import Backend, Outcome, Task


class Leap(Backend):
    """D-Wave's hybrid CQM solver in the Leap service; needs an account."""

    packages: ClassVar[tuple[str, ...]] = ("dimod", "dwave-system", "dwave-cloud-client")

    name: Literal["leap"] = "leap"
    time_limit: float = Field(default=10.0, gt=0, description="seconds of paid solver time")
    solver: str | None = Field(default=None, description="null takes the newest hybrid CQM solver")
    profile: str | None = Field(default=None, description="a profile of Ocean's dwave.conf")
    label: str = Field(default="stsp_hydra", description="the problem's name in Leap's dashboard")
    wait_limit: float = Field(
        default=900.0, gt=0, description="seconds to wait for the answer beyond time_limit"
    )

    def solve(self, task: Task) -> Outcome:
        raise NotImplementedError
