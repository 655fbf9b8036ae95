"""Files whose look is known, and a way to find a colour in their images."""

import io

import openpyxl
import pptx
from openpyxl.chart import BarChart, Reference
from PIL import Image
from pptx.dml.color import RGBColor
from pptx.enum.shapes import MSO_SHAPE
from pptx.util import Inches

ORANGE, TEAL, PURPLE, GREEN = "FF8800", "00AAAA", "8800CC", "22CC44"


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(formula="=SUM(A1:B1)", chart_at="E2", change=lambda book: None):
    """Return a workbook without results. Its chart has an orange bar only if C1 is calculated."""
    book = openpyxl.Workbook()
    book.active.append([53000, 300, formula])
    chart = BarChart()
    chart.add_data(Reference(book.active, min_col=3, min_row=1))
    chart.series[0].graphicalProperties.solidFill = ORANGE
    chart.legend = None
    book.active.add_chart(chart, chart_at)
    change(book)
    return saved(book.save)


def deck(slides=2):
    """Return a slide deck whose last slide has a teal rectangle."""
    made = pptx.Presentation()
    for number in range(slides):
        slide = made.slides.add_slide(made.slide_layouts[5])
        slide.shapes.title.text = f"Slide {number + 1}"
    shape = slide.shapes.add_shape(MSO_SHAPE.RECTANGLE, *map(Inches, (2, 2, 4, 3)))
    shape.fill.solid()
    shape.fill.fore_color.rgb = RGBColor.from_string(TEAL)
    return saved(made.save)


# The page is purple only after a module has fetched the colour and a timer has drawn it.
SITE = {
    "site/index.html": '<!doctype html><div style="height: 2000px"></div><canvas></canvas>'
    '<script type="module" src="app.js"></script>',
    "site/app.js": 'import { draw } from "./draw.js";\n'
    'const { colour } = await (await fetch("../data.json")).json();\n'
    "setTimeout(() => draw(colour), 1200);",
    "site/draw.js": "export function draw(colour) {\n"
    '  const pen = document.querySelector("canvas").getContext("2d");\n'
    "  pen.fillStyle = `#${colour}`; pen.fillRect(0, 0, 300, 150);\n}",
    "data.json": {"colour": PURPLE},
}


def size_of(image):
    return Image.open(io.BytesIO(image)).size


def pixels_of(colour, image):
    """Count the image's pixels that have nearly this colour."""
    wanted = bytes.fromhex(colour)
    counts = Image.open(io.BytesIO(image)).convert("RGB").getcolors(2**24)
    return sum(
        n for n, found in counts if all(abs(a - b) < 8 for a, b in zip(found, wanted, strict=True))
    )


def colours_in(image):
    return {colour for colour in (ORANGE, TEAL, PURPLE, GREEN) if pixels_of(colour, image) > 5000}
