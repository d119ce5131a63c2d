"""A study as a script gets it: one that can show itself."""

from flexfem.report.printed import describe_study
from flexfem.study.load import Study


class ShownStudy(Study):
    @classmethod
    def of(cls, study: Study) -> "ShownStudy":
        return cls(**vars(study))

    def __repr__(self) -> str:
        return f"<study {self.path.stem}: {describe_study(self)}>"

    def _repr_html_(self) -> str:
        from flexfem.mesh.grading import LEVELS
        from flexfem.report.pages.notebook import study_html
        from flexfem.sources.meshing import build_mesh

        case = next(iter(self.members.values())).case
        # A CAD part can take minutes to mesh.
        mesh = (
            None if case.mechanism.part else build_mesh(case.mechanism, case.rigid_bodies, LEVELS["coarse"])
        )
        return study_html(self, mesh)
