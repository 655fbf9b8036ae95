"""Prepared renderings, for tests that must not need LibreOffice or Chromium."""

import io

from PIL import Image

from tests.support.tools import write_files


def picture(kind="PNG", size=(40, 30), colour="red", **options):
    Image.new("RGB", size, colour).save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def pages(count, blue=0):
    """Return page images that all differ, also from those with another `blue`."""
    return [picture(colour=(number, 0, blue)) for number in range(count)]


def write_renderings(folder, renderings):
    """Store renderings in which `pages` and `recalculated` are given as bytes."""
    files, index = {}, {}
    for number, (name, given) in enumerate(renderings.items()):
        images = {f"{number}/{n}.png": data for n, data in enumerate(given.get("pages", []))}
        copy = f"{number}/copy.xlsx" if "recalculated" in given else None
        files |= images | ({copy: given["recalculated"]} if copy else {})
        usual = {"page_count": len(images), "status": "rendered", "problem": None}
        index[name] = usual | given | {"pages": list(images), "recalculated": copy}
    return write_files(folder, files | {"index.json": {"files": index}})
