"""Copy figures into docs/figures, cropped and with few colours, to keep the repository small.

python docs/tools/pictures.py FIGURE.png...
"""

import sys
from pathlib import Path

from PIL import Image, ImageChops, ImageOps

DOCS = Path(__file__).resolve().parents[1]
MARGIN = 6  # pixels


def shrink(source, target, colours=128):
    picture = Image.open(source).convert("RGB")
    drawn = ImageChops.invert(picture).getbbox()
    picture = ImageOps.expand(picture.crop(drawn), MARGIN, "white")
    picture = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(target, optimize=True)


if __name__ == "__main__":
    for figure in map(Path, sys.argv[1:]):
        shrink(figure, DOCS / "figures" / figure.name)
