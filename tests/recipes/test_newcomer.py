"""What the README tells a newcomer to do."""

import os
import re
import sys

from tests.support import ROOT, TOOLS, error_rates, sh


def test_the_demo(demo_folder):
    scratch, text = demo_folder, (demo_folder / "output").read_text()
    before, after = (
        float(re.findall(rf"\| {n} +\| +(\S+)", text)[-1]) for n in ("unadapted", "auto")
    )
    assert 0 < after < before < 60 and "synthetic" in text
    assert "| kernel " in text and (scratch / "a b/exp/compare/kernel_4/stats.scp").exists()
    assert (scratch / "a b/exp/compare/results.png").exists()
    assert (
        "McNemar" in (scratch / "a b/exp/compare/results.md").read_text() and "McNemar" not in text
    )
    assert (scratch / "a b/exp/aligned/v02-000.TextGrid").exists()
    assert re.search(r"said: .+\n +before: .+\n +after: ", text)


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
