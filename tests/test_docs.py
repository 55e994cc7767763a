import json
import re
import shlex

import pytest
from gnuradio import mucss
from gnuradio.mucss.cli import main

from support import ROOT, mucss_command, run_python

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLES = [
    pytest.param(code, id=f"{page.stem}-{index}")
    for page in PAGES
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.S))
]


@pytest.mark.parametrize("code", SAMPLES)
def test_a_python_sample_runs(code, tmp_path):
    (tmp_path / "sample.py").write_text(code)
    done = run_python("sample.py", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_sample_files_are_read(tmp_path):
    def sample(page, kind):
        (text,) = re.findall(rf"```{kind}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
        (tmp_path / f"sample.{kind}").write_text(text)
        return tmp_path / f"sample.{kind}"

    assert mucss.channel_model(sample("channel.md", "toml")).intermittent_taps[0].delay_ns == 600
    assert mucss.channel_model(sample("channel.md", "csv")).taps[0].delay_ns == 120.5
    done = mucss_command("ber", sample("sweeps.md", "toml"), "--max-bits", 300, "--json")
    assert len(json.loads(done.stdout)["points"]) == 28


def test_the_shell_samples_run(tmp_path):
    """Those without a radio, each cut short. The benchmarks have tests of their own."""
    (tmp_path / "message.bin").write_bytes(b"hello")
    shortcuts = {
        "ber": "--max-bits 999 --workers 1",
        "fer": "--frames 2 --workers 1",
        "design": "--starts 1 --iterations 50",
        "bench": "--only noise --seconds 0.01",
    }
    blocks = re.findall(r"```sh\n(.*?)```", "".join(page.read_text() for page in PAGES), re.S)
    lines = [
        line for line in "".join(blocks).replace("\\\n", "").splitlines() if line[:6] == "mucss "
    ]
    assert len(lines) >= 7
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        for line in lines:
            words = shlex.split(line, comments=True)[1:]
            assert main([*words, *shortcuts.get(words[0], "").split()]) == 0, line
