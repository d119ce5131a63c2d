"""A study as a script gets it, which can show itself in a terminal or a notebook."""

from flexfem.report.printed import describe_study
from flexfem.study.load import Study


class ShownStudy(Study):
    """A study with a short `repr`, and a view for notebooks."""

    @classmethod
    def of(cls, study: Study) -> "ShownStudy":
        """Return the same study as one that can show itself."""
        return cls(**vars(study))

    def __repr__(self) -> str:
        return f"<study {self.path.stem}: {describe_study(self)}>"

    def _repr_html_(self) -> str:
        """Return the first case's keys, and its coarse mesh in 3D unless it is a CAD part."""
        from flexfem.mesh.grading import LEVELS
        from flexfem.report.pages.notebook import study_html
        from flexfem.sources.meshing import build_mesh

        case = next(iter(self.members.values())).case
        if case.mechanism.part:  # a CAD part can take minutes to mesh
            return study_html(self, None)
        return study_html(self, build_mesh(case.mechanism, case.rigid_bodies, LEVELS["coarse"]))
