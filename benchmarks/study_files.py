"""Studies that the scripts here make up, as text and as cases."""

from flexfem.families.catalogue import FAMILIES
from flexfem.study.load import load_study

TABLE = (
    "length: 40 mm, thickness: 0.5 mm, depth: 12 mm, inner_span: 35 mm, outer_span: 80 mm, "
    "wheelbase: 126 mm, track: 217 mm, frame_length: 225 mm, frame_thickness: 12 mm"
)


def study(family, geometry, analyses, **more):
    keys = {"family": family, "material": "steel-1095", "geometry": f"{{{geometry}}}"}
    return "".join(
        f"{key}: {value}\n" for key, value in (keys | more | {"analyses": f"{{{analyses}}}"}).items()
    )


def written_case(path, text):
    path.write_text(text, encoding="utf-8")
    return only_case(path)


def only_case(path):
    (member,) = load_study(path, FAMILIES).members.values()
    return member.case
