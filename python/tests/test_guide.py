"""The Python code of the README and of the guide runs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_its_code_runs(page, tmp_path, monkeypatch):
    blocks = re.findall(r"^```python\n(.*?)^```", (Path(__file__).parents[2] / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    Path("page.py").write_text("\n".join(blocks), "utf-8")
    subprocess.run([sys.executable, "-W", "error::UserWarning", "page.py"], check=True)
