"""Every example in the README, the docs and examples/ runs. The README's set-up lines are run by .ci/run."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import qpmc_bridge
from qpmc_bridge import limits, testing
from tests.support import EXAMPLES, ROOT, bridge

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUTF8", "1")


def run_session(text):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
        done = subprocess.run(
            command,
            shell=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )
        pattern = ".*".join(map(re.escape, expected.rstrip("\n").split("...")))
        assert re.fullmatch(pattern, done.stdout.rstrip("\n"), re.S), f"{command}\n{done.stdout}"


@pytest.mark.usefixtures("workplace")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, names = page.read_text("utf-8"), {}
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```", text, re.M | re.S):
        if language == "console":
            run_session(body)
        elif language == "python":
            exec(body, names)
            for name in re.findall(r"^def (test_\w+)", body, re.M):
                names[name]()
        elif language == "pycon":
            case = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(case, clear_globs=False).failed
            names = case.globs
        else:
            assert (language, page.name) in [("sh", "README.md"), ("sh", "tutorial.md")]
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", text)):
        linked = (page.parent / target if target else page).read_text("utf-8")
        assert not anchor or anchor in [
            title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", linked, re.M)
        ]


@pytest.mark.parametrize(
    "recipe",
    [
        pytest.param(recipe, id=section.partition("\n")[0])
        for section in (ROOT / "docs/cookbook.md").read_text("utf-8").split("\n## ")
        for recipe in re.findall(r"^```python\n(.*?)^```", section, re.M | re.S)
    ],
)
def test_each_recipe_is_short_and_runs_in_an_empty_folder(recipe, tmp_path, monkeypatch):
    assert len(recipe.splitlines()) <= 10
    assert not re.search(r"^(from|import) (tests|examples|benchmarks)\b", recipe, re.M)
    monkeypatch.chdir(tmp_path)
    exec(recipe, {})


def test_the_tutorial_activates_its_environment_and_installs_what_the_manual_uses():
    (commands,) = re.findall(
        r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.M | re.S
    )
    create, activate, install = map(shlex.split, commands.splitlines())
    assert activate == ["source", f"{create[-1]}/bin/activate"]
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]

    def packages(requirement):
        if own := re.fullmatch(r"(?:\.|qpmc-bridge)\[(.*)\]", requirement):
            return {name for extra in own[1].split(",") for each in extras[extra] for name in packages(each)}
        return {requirement.partition(">")[0]}

    assert set().union(*map(packages, install[2:])) >= {"qiskit", "qiskit-aer", "cirq-core", "stim", "pytest"}


@pytest.mark.parametrize(
    "thing",
    [getattr(module, name) for module in (qpmc_bridge, testing) for name in module.__all__],
    ids=lambda thing: thing.__name__,
)
def test_each_public_name_has_an_example_that_runs(thing):
    names = dict(vars(sys.modules[thing.__module__]))
    case = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    assert case.examples
    assert not doctest.DocTestRunner().run(case).failed


def test_the_limits_page_has_the_defaults():
    rows = dict(
        re.findall(r"^\| `(\w+)` \| (\d[\d,]*M?) \|", (ROOT / "docs/limits.md").read_text("utf-8"), re.M)
    )
    with limits.applied({name: shown.replace(",", "") for name, shown in rows.items()}):
        assert {name: limits.value(name) for name in rows} | {"memory": 0} == limits.DEFAULTS


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda script: script.name)
def test_example_script(script, capsys):
    runpy.run_path(str(script))  # each asserts its own claim
    assert capsys.readouterr().out


@pytest.mark.usefixtures("workplace")
def test_example_suite_and_properties():
    run_session(
        "$ pytest -q examples/suite\n...8 passed in...\n$ pytest -q --qpmc examples\n...14 passed in...\n"
    )
    assert bridge("check", "examples/deutsch.quip", "--props", "examples/deutsch.props").returncode == 0
