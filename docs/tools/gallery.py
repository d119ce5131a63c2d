"""Writes docs/gallery/ from gallery.yaml and the results of its studies. `make gallery` solves them first.

With `--list`, it only prints their names.
"""

import re
import sys
from pathlib import Path

import jinja2
import numpy as np
import pandas
import yaml
from PIL import Image, ImageOps
from scipy import ndimage

from flexfem import Results, load_study
from flexfem.report.printed import readable_unit, rounded
from flexfem.steps.tables import load_results

ROOT = Path(__file__).parents[2]
TOPICS = yaml.safe_load(Path(__file__).with_name("gallery.yaml").read_text(encoding="utf-8"))
ENTRIES = {name: entry for topic in TOPICS.values() for name, entry in topic.items()}
GENERATED = "<!-- Written by `make gallery`, from docs/tools/gallery.yaml and real runs. -->"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def study_file(name):
    (path,) = ROOT.glob(f"geometries/**/{name}.yaml")
    return path


def functions_of(study, folder):
    """What a finding may call. A quantity or a case that the run lacks is an error."""
    solved = load_results(study, folder)
    results = Results(study, solved, folder)

    def show(value, unit="", error=None):
        """With two or three digits, in a unit that suits it."""
        shown, factor = readable_unit(study.plots.style, unit, [value], "")
        mantissa = float(f"{abs(value * factor):e}".partition("e")[0]) or 1
        digits = rounded(factor * value, max(error or 0, 0.011 / mantissa))
        number = re.sub("e(.*)", lambda power: f" × 10{power[1].translate(_RAISED)}", digits)
        return f"{number.replace('-', '−')} {shown}".strip()

    def value(quantity, case=None, sign=float):
        row = solved[case or results.cases[0]].find(quantity)
        return show(sign(results.value(quantity, case)), row.unit, row.mesh_error)

    def cell(table, column, **where):
        rows = results.dataframe(table)
        for key, wanted in where.items():
            rows = rows[rows[key] == wanted]
        (found,) = rows[column]
        return found

    def percent(fraction):
        size = abs(100 * fraction)
        return f"{size:.0f} %" if size >= 0.95 else f"{size:.1f} %" if size >= 0.05 else "under 0.1 %"

    def gap(quantity, formula, case=None):
        """Of the formula from the FEA."""
        found = cell("comparison", "difference", quantity=quantity, formula=formula, case=case or "nominal")
        return f"{percent(found)} {'high' if found > 0 else 'low'}"

    return {
        "value": value,
        "size": lambda quantity, case=None: value(quantity, case, abs),
        "number": results.value,
        "table": results.dataframe,
        **{function.__name__: function for function in (show, cell, percent, gap)},
    }


def write_page(name, folder, target):
    entry, path = ENTRIES[name], study_file(name)
    study = load_study(path)
    names = functions_of(study, folder)
    if study.search:
        own = load_study(folder / "optimum" / f"{name}_optimum.yaml")
        names["optimum"] = functions_of(own, folder / "optimum") | {
            "sizes": own.members["nominal"].case.geometry
        }
        names["tried"] = pandas.read_csv(folder / "optimum/tried.csv")["mesh"].value_counts().to_dict()
    finding = jinja2.Template(entry["finding"], undefined=jinja2.StrictUndefined).render(names)
    pictures = []
    for figure, caption in entry["pictures"].items():
        parent, _, stem = figure.rpartition("/")
        image = Image.open(folder / (parent or "figures") / f"{stem}.png").convert("RGB")
        file = f"images/{name}.{stem}.webp"
        if not pictures:
            thumbnail(image, is_3d=stem.startswith(("deformed", "buckling", "misalignment"))).save(
                target / f"images/{name}.webp"
            )
        image.thumbnail((1000, 1400))
        image.save(target / file, quality=80, method=6)
        pictures += [f'<img src="{file}" width="620" alt="{caption.partition(". ")[0]}">', caption]
    source = path.relative_to(ROOT).as_posix()
    parts = [
        f"# {entry['title']}",
        GENERATED,
        f"**{entry['question']}**",
        entry["about"],
        *pictures,
        "## The finding",
        finding,
        "## The study",
        f"This is [{source}](../../{source}). To run it:",
        f"```text\nsnakemake --cores 8 --config studies={name}\n```",
        f"```yaml\n{path.read_text(encoding='utf-8')}```",
    ]
    (target / f"{name}.md").write_text("\n\n".join(part.strip() for part in parts) + "\n", encoding="utf-8")


def thumbnail(image, is_3d):
    if is_3d:  # the part alone, which is the largest patch that is not white
        patches, _ = ndimage.label(ndimage.binary_dilation(np.array(image).min(axis=2) < 245, iterations=2))
        rows, columns = ndimage.find_objects(patches)[np.bincount(patches.ravel())[1:].argmax()]
        image = image.crop((columns.start, rows.start, columns.stop, rows.stop))
    return ImageOps.expand(ImageOps.pad(image, (304, 204), color="white"), 8, "white")


def write_index(target):
    parts = [
        "# Gallery",
        GENERATED,
        "Each of these studies comes with flexfem. Its page has the question that it answers, the pictures, "
        "the finding and the file. Start from the one nearest your design.",
    ]
    for topic, entries in TOPICS.items():
        items = (
            f"- [![{one['title']}](images/{name}.webp)]({name}.md)\\\n"
            f"  **[{one['title']}]({name}.md)**\\\n  {one['question']}"
            for name, one in entries.items()
        )
        parts += [f"## {topic}", "\n".join(items)]
    (target / "index.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if "--list" in sys.argv:
        print(",".join(ENTRIES))
    else:
        gallery = ROOT / "docs/gallery"
        (gallery / "images").mkdir(parents=True, exist_ok=True)
        for one in sys.argv[1:] or ENTRIES:
            write_page(one, ROOT / "results" / one, gallery)
        write_index(gallery)
