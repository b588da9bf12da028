"""What the README tells a newcomer to do."""

import os
import pty
import re
import sys
import termios

from tests.support import ROOT, TOOLS, error_rates, fails, sh


def test_the_demo(demo_folder):
    text = (demo_folder / "output").read_text()
    table = re.findall(r"^\| (\w+) +\| +([\d.]+) \|.*\| +([\d,]*) \|$", text, re.MULTILINE)
    rates = {method: float(rate) for method, rate, _ in table}
    assert list(rates) == ["unadapted", "mp", "l1", "snep", "eigenphone", "nmf", "kernel", "auto"]
    assert rates["auto"] < rates["unadapted"] < 60 and all(size for _, _, size in table[1:])
    for tool in ("acc-stats", "build-dict", "adapt-l1", "apply-adapt", "decode-adapted"):
        assert f"{tool} " in text
    assert re.search(r"said: .+\n +before: .+\n +after auto: ", text) and "synthetic" in text
    assert len(text.splitlines()) <= 40
    assert "WARNING" not in text + (demo_folder / "a b/exp/demo.log").read_text()


def test_the_recipes_can_be_copied_again_unless_one_has_been_edited(scratch):
    sh("speakadapt recipes mine; speakadapt recipes mine; mine/recipes/steps/enrol.sh --help")
    sh("echo '# Mine.' >>mine/recipes/steps/enrol.sh")
    fails("speakadapt recipes mine", "mine/recipes/steps/enrol.sh", "has been changed")
    assert (scratch / "mine/recipes/steps/enrol.sh").read_text().endswith("# Mine.\n")


def test_a_step_shows_the_time_left_only_on_a_terminal(work):
    stage = "speakadapt run-stage --owner=test {} nap 1 sleep 3"
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    sh(f"{stage.format('shown')} 2>{os.ttyname(terminal)}")
    assert re.search(rb"nap +0%.* left", os.read(reader, 10000))
    assert "left" not in sh(stage.format("logged").replace("3", "2")).stderr
    os.close(reader), os.close(terminal)


def test_a_wheel_holds_the_tools_and_the_recipes(work):
    python = f"'{sys.executable}'"
    sh(f"{python} -m hatchling build -t wheel -d '{work}/dist'", cwd=ROOT)
    sh(f"{python} -m pip install --quiet --no-deps --no-index --target site dist/*.whl")
    assert set(os.listdir("site/bin")) == {"speakadapt", *TOOLS}
    installed = {"PATH": f"{work}/site/bin:/usr/bin:/bin", "PYTHONPATH": f"{work}/site"}
    result = sh(
        "speakadapt recipes mine; mine/recipes/steps/decode_adapted.sh --nj 1 --method snep.epl1 "
        "--conf-dir mine/conf/variants exp/mono/graph data/test exp/mono/decode",
        env=installed,
    )
    assert len(error_rates(result.stdout)) == 2
    assert sorted(os.listdir("mine/recipes")) == sorted(os.listdir(ROOT / "recipes"))
