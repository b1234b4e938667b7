"""Running the manual's examples. As a script, it rewrites their output and their pictures.

    python tests/manual.py [PAGE ...]

An example is a `python` block, or an `sh` block of fdframe's commands. A `text` block just after it is its output, and
a picture just after those is its last figure.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
from PIL import Image

import fdframe
from fdframe._shell.cli import main
from fdframe._shell.forecasting import STALE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(page for page in (ROOT / "docs").glob("*/*.md") if page.parent.name != "gallery")]
EXAMPLE = re.compile(
    r"^```(?:(?P<python>python)\n|sh\n(?=fdframe ))(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<picture>[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?")


def run(page):
    """Run a page's examples in the working folder. Yield each with what it printed, while its figures are open."""
    matplotlib.use("Agg")
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.showwarning = print_ours
            if example["python"]:
                exec(compile(example["code"], page.name, "exec"), namespace)
            else:
                for line in example["code"].splitlines():
                    assert main(line.split()[1:]) in (0, STALE), line
        yield example, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        plt.close("all")


def print_ours(message, category, *_, **__):
    if category in (fdframe.DataWarning, fdframe.ConvergenceWarning):
        print(textwrap.fill(f"{category.__name__}: {message}", 100))


def save_small(path):
    """Save the current figure about 900 pixels wide at most, in few colours."""
    figure, picture = plt.gcf(), io.BytesIO()
    figure.savefig(picture, dpi=min(90, 900 / figure.get_figwidth()))
    Image.open(picture).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)


def refresh(page):
    text, pieces, end = page.read_text(encoding="utf-8"), [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in run(page):
            if example["output"] is not None:
                pieces += [text[end : example.start("output")], printed]
                end = example.end("output")
            if example["picture"]:
                save_small(page.parent / example["picture"])
    page.write_text("".join([*pieces, text[end:]]), encoding="utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
