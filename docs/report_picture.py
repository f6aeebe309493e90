"""Draws docs/report.png, the top of a report. It needs Chromium: python docs/report_picture.py"""

import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import pof_model as pof

DOCS = Path(__file__).absolute().parent
WIDTH, HEIGHT = 1020, 1290

with tempfile.TemporaryDirectory() as folder:
    page, picture = Path(folder, "report.html"), Path(folder, "report.png")
    pof.solve(pof.load(DOCS.parent / "problems" / "freight.py")).report(page)
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={WIDTH},2000"]
    subprocess.run(["chromium", *flags, f"--screenshot={picture}", page.as_uri()], check=True)
    top = Image.open(picture).convert("RGB").crop((0, 0, WIDTH, HEIGHT))
    top.quantize(128, Image.Quantize.MAXCOVERAGE).save(DOCS / "report.png", optimize=True)
