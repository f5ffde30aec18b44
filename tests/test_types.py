"""mypy accepts the scripts of the manual, and finds the mistakes in a user's own."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

from public_interface import PACKAGES

ROOT = Path(__file__).parent.parent
MISTAKES = """
import design, mimo, plants

reactor = plants.cstr()
point = reactor.trim(F=25, Fc=115)
tuned = design.blt(reactor.linearize(point))
step = design.Scenario(10, 0.01, [design.Step(0, setpoint="T", by=1)])
run = design.simulate(reactor, tuned, step, start=point)
error: float = run.metrics["T"].iae + run.metrics["F"].travel
stable: bool = mimo.nyquist(plants.library("wood_berry"), [[0.3, 0], [0, "-0.07(1 + 1/(23s))"]]).stable
mimo.disk_margin(tuned.model, design.evolve(reactor, tuned, step, {"kc": [0, 1]}).controller)

design.blt(reactor)  # wrong
design.simulate(reactor, step, step)  # wrong
design.simulate(tuned, tuned, step)  # wrong
design.verify(reactor, {"blt": point}, step)  # wrong
design.PID({"T": "Fc"}, kc="high")  # wrong
design.write_report(run, "out")  # wrong
mimo.rga(point)  # wrong
mimo.fopdt([[1]], [[2]], input=["u"])  # wrong
plants.cstr(sensor={})  # wrong
run.metrics["T"].iea  # wrong
tuned.controller.gain  # wrong
"""


def test_mypy_checks_a_users_script(tmp_path):
    scripts = {"mistakes": MISTAKES}
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        blocks = re.findall(
            r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
        )
        scripts[f"page_{page.stem.replace('-', '_')}"] = "\n".join(blocks)
    for name, text in scripts.items():
        (tmp_path / f"{name}.py").write_text(text, encoding="utf-8")
    files = [*tmp_path.glob("*.py"), *(ROOT / "examples").glob("*.py")]
    command = [sys.executable, "-m", "mypy", "--disable-error-code=no-untyped-def", *files]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = {(name, int(line)) for name, line in re.findall(r"(\w+)\.py:(\d+): error", printed)}
    wrong = {("mistakes", k) for k, line in enumerate(MISTAKES.split("\n"), 1) if line.endswith("# wrong")}
    assert found == wrong, printed


def test_every_public_argument_names_its_type():
    def functions(thing):
        members = inspect.getmembers(thing) if inspect.isclass(thing) else [("", thing)]
        for name, member in members:
            is_ours = getattr(member, "__module__", None) and inspect.isfunction(
                getattr(member, "__func__", member)
            )
            if is_ours and (name == "__init__" or not name.startswith("_")):
                yield member

    arguments = [
        (function.__qualname__, each)
        for package in PACKAGES
        for name in package.__all__
        for function in functions(getattr(package, name))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    assert len(arguments) > 500
    assert [
        (name, each.name) for name, each in arguments if re.search(r"\bAny\b|_empty", str(each.annotation))
    ] == []
