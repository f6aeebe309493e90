"""Draws docs/report.png, the README's picture: python docs/report_picture.py"""

import io
from pathlib import Path

from PIL import Image

import pof_model as pof

DOCS = Path(__file__).parent

figure = pof.solve(pof.load(DOCS.parent / "problems" / "freight.py")).plot()
figure.draw_without_rendering()
index_chart = figure.subfigs[1].bbox.transformed(figure.dpi_scale_trans.inverted()).frozen()
picture = io.BytesIO()
figure.savefig(picture, format="png", dpi=100, bbox_inches=index_chart)
Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
    DOCS / "report.png", optimize=True
)
