from importlib.resources import files

import pytest

from tests.cli.commands import BARE, cli, configs, results

JOBS = {"dimensions": 680, "classical": 2040, "leap": 96, "optima": 510, "quick": 117}
SMALLEST = ("instance.n=4", "instance.cls=A1", "variant=twpd", *BARE)


def test_every_preset_is_tested():
    folder = files("stsp_hydra.conf") / "experiment"
    assert {file.name.removesuffix(".yaml") for file in folder.iterdir()} == set(JOBS)


@pytest.mark.parametrize("name", JOBS)
def test_a_preset_is_a_whole_valid_sweep_without_multirun(name):
    assert (
        len({config.model_dump_json() for config in configs(f"+experiment={name}")}) == JOBS[name]
    )


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("dimensions", {"built"}),
        ("classical", {"feasible"}),
        ("optima", {"optimal"}),
        ("quick", {"built", "feasible", "optimal"}),
    ],
)
def test_a_preset_runs_at_its_smallest(name, statuses, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = cli(f"+experiment={name}", *SMALLEST)
    assert said.code == 0, said.err
    assert {result["status"] for result in results()} == statuses
    if name == "quick":
        assert {result["backend"] for result in results()} == {"export", "highs", "native"}
    assert len({result["run_key"] for result in results()}) == len(results())
