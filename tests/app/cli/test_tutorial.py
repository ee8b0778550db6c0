import re
import shlex

from pytest import approx

import parkwatt
from parks import ROOT, cli, power


def test_the_tutorial_can_be_followed_to_the_letter(tmp_path):
    said = {}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.S):
        if kind == "csv":
            (tmp_path / "mypark" / "meter.csv").write_text(block)
        elif kind == "yaml":
            case = tmp_path / "mypark" / "case.yaml"
            case.write_text(re.sub(r"(?m)^  work_1:.*\n", block, case.read_text()))
        else:
            for _, *words in map(shlex.split, block.splitlines()):
                done = cli(*words, cwd=tmp_path)
                assert (done.returncode, done.stderr) == (0, "")
                said[words[0]] = done.stdout
    online, ahead = parkwatt.Result(tmp_path / "online"), parkwatt.Result(tmp_path / "ahead")
    assert power(online, "line")[::2][[0, 6, 47]] == approx([2.4105 / 6, 6.12 / 6, 2.9805 / 6])
    assert "work_1" in said["check"]
    assert ahead.summary["cost"] < online.summary["cost"]
    assert f"{ahead.summary['cost'] - online.summary['cost']:+,.2f}" in said["compare"]
    assert (tmp_path / "first" / "report.html").exists()
    assert (tmp_path / "both.html").exists()
