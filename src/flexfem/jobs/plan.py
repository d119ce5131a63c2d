"""The studies that a run of the workflow covers, each checked before any job starts, and their jobs."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.runtime.publish import locked
from flexfem.schema.document import suggest
from flexfem.steps.cases import record_failure
from flexfem.steps.fingerprints import own_result
from flexfem.steps.pipeline import begin_run, end_run, marking_on_fault, refuse_namesake
from flexfem.steps.tables import compare, failures
from flexfem.study.load import Study, StudyCase, load_study

_MOST_SINGLE_JOBS = 16  # cases of a study; beyond them, starting an interpreter for each costs too much
_LARGEST_BATCH = 25
_CLOCK_SLACK = 1.0  # seconds, by which a file's time may lag


class Plan:
    """The study files in a folder and its subfolders, and the files that the workflow must make of each.

    A study is read when it is first asked for, so that a bad one stops only the runs that need it.
    """

    def __init__(self, folder: Path, results: Path, batch_size: object = None) -> None:
        """Find the study files in `folder` and its subfolders. `batch_size` counts the cases in a job."""
        self._folder = folder
        self._results = results
        self._locks = ExitStack()
        self._start = math.inf
        self._studies: dict[str, Study] = {}
        self._paths: dict[str, list[Path]] = defaultdict(list)
        for each in (folder, *sorted(folder.glob("[!.]*/"))):
            self.add_studies(each)
        if not self._paths:
            raise InputError(f"{folder}: has no study file (*.yaml)")
        if batch_size is not None and not re.fullmatch(r"[1-9]\d*", str(batch_size)):
            raise InputError(f"--config batch_size: must be a whole number from 1, not '{batch_size}'")
        self._batch_size = int(str(batch_size)) if batch_size else None

    def add_studies(self, folder: Path) -> list[str]:
        """Take in the study files that lie directly in a folder, and return their names."""
        found = [path for path in sorted(folder.glob("[!.]*")) if path.suffix.lower() in (".yaml", ".yml")]
        for path in found:
            self._paths[path.stem].append(path)
        return [path.stem for path in found]

    @property
    def groups(self) -> list[str]:
        """Return the names of the subfolders that hold studies."""
        folders = {path.parent for paths in self._paths.values() for path in paths}
        return sorted(folder.name for folder in folders if folder.parent == self._folder)

    def names_in(self, group: str = "") -> list[str]:
        """Return the names of the studies in subfolder `group`, or by default of those in no subfolder."""
        return [
            name
            for name, paths in self._paths.items()
            if any(path.parent == self._folder / group for path in paths)
        ]

    def chosen(self, config: object, arguments: Iterable[str] = ()) -> list[str]:
        """Return the names of the studies to run: those of `--config studies=`, or else all in no subfolder.

        `config` is that value as Snakemake read it, and `arguments` are those of `--config` as typed.
        """
        typed = dict(argument.partition("=")[::2] for argument in arguments)
        if isinstance(config, int | float):  # as Snakemake reads 2024_01, 1.10 or True
            config = typed.get("studies", str(config)).strip("'\"")
        if config is None:
            return self.names_in()
        words = [str(word) for word in config] if isinstance(config, list) else str(config).split(",")
        return [re.sub(r"\.ya?ml$", "", Path(word.strip()).name) for word in words if word.strip()]

    def study(self, name: str) -> Study:
        """Return the checked study of that name, which is read only once."""
        if name not in self._studies:
            path = self._path(name)
            folder = self._results / name
            refuse_namesake(path, folder)
            with marking_on_fault(path, folder):
                self._studies[name] = load_study(path, FAMILIES)
        return self._studies[name]

    def targets(self, names: Iterable[str]) -> list[str]:
        """Return the named studies' final files, or raise one InputError with a line for each bad study."""
        files = []
        faults = []
        for name in names:
            try:
                files += [
                    *(f"{self._results}/{name}/{file}" for file in layout.OF_EVERY_STUDY),
                    *self.solved(name),
                    *self.searched(name),
                ]
                if (self._results / name / layout.MARK).exists():  # there may be no job left to remove it
                    with suppress(InputError), locked(self._results / name):
                        end_run(self.study(name), self._results / name)
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(faults))
        return files

    def solved(self, name: str) -> list[str]:
        """Return the files that show a study to be solved: each case's result, or a mark for each batch."""
        folder = self._results / name
        batches = self._batches(name)
        if not batches:
            return [str(folder / case / layout.RESULT) for case in self.study(name).members]
        return [str(folder / layout.BATCH.format(batch=batch)) for batch in dict.fromkeys(batches.values())]

    def searched(self, name: str) -> list[str]:
        """Return the file that marks the named study's optimisation as done, in a list; [] if it has none."""
        outcome = self._results / name / layout.OPTIMUM / layout.OUTCOME
        return [str(outcome)] if self.study(name).search else []

    def batch(self, name: str, batch: str) -> list[StudyCase]:
        """Return the study's cases in a batch, whose name is a half-open range of indices such as 0-25."""
        return list(self.study(name).members.values())[slice(*map(int, batch.split("-")))]

    def start(self) -> None:
        """Lock the results folder of each loaded study until this process ends, and mark it outdated."""
        for name in self._studies:
            self._locks.enter_context(locked(self._results / name))
        for name, study in self._studies.items():
            begin_run(study, self._results / name)
        self._start = time.time() - _CLOCK_SLACK

    def finish(self) -> list[str]:
        """End each study's run, and return a message for each failure.

        If a sweep lacks only some cases whose jobs died, record those as failed and write its tables.
        """
        messages = []
        for name, study in self._studies.items():
            folder = self._results / name
            logs = self._logs(name)
            results = {
                case: result
                for case, member in study.members.items()
                if (result := own_result(member, folder))
            }
            unsolved = [case for case in study.members if case not in results]
            jobs_died = unsolved and all(logs[case] for case in unsolved)
            if study.is_sweep and not study.search and results and jobs_died:
                for case in unsolved:
                    cause = (
                        f"its job ended with no result: see {logs[case][-1].relative_to(folder).as_posix()}"
                    )
                    record_failure(study.members[case], folder, cause)
                results = compare(study, folder)
            end_run(study, folder)
            messages += failures(study, results, folder)
            failed_logs = {log for case in unsolved if case not in results for log in logs[case]}
            messages += [log.read_text(encoding="utf-8").strip() for log in sorted(failed_logs)]
        return [message for message in messages if message]

    def _batches(self, name: str) -> dict[str, str]:
        """Return each case's batch, as "0-25", in the named study; {} if every case has jobs of its own."""
        cases = self.study(name).members
        default = 1 if len(cases) <= _MOST_SINGLE_JOBS else min(math.ceil(len(cases) / 8), _LARGEST_BATCH)
        size = self._batch_size or default
        starts = {case: index - index % size for index, case in enumerate(cases) if size > 1}
        return {case: f"{start}-{start + size}" for case, start in starts.items()}

    def _logs(self, name: str) -> dict[str, list[Path]]:
        """Return, for each case of the study, the logs of its jobs that have started in this run."""
        batches = self._batches(name)
        logs = {}
        for case in self.study(name).members:
            jobs = [f"batch_{batches[case]}"] if batches else [f"mesh_{case}", f"solve_{case}"]
            paths = [self._results / name / "logs" / f"{job}.log" for job in jobs]
            logs[case] = [path for path in paths if path.exists() and path.stat().st_mtime >= self._start]
        return logs

    def _path(self, name: str) -> Path:
        """Return a study's file, or raise InputError if its name is unknown, shared or unusable."""
        if name not in self._paths:
            raise InputError(
                f"--config studies: {self._folder} has no study '{name}'. {suggest(name, self._paths)}"
            )
        paths = self._paths[name]
        path, *namesakes = [path for path in paths if path.parent == self._folder] or paths
        if namesakes:
            raise InputError(f"{namesakes[0]}: has the same name as {path}, so their results would mix")
        if mark := re.search(r"[{}]|<.*>|<!", name):  # these are wildcards, path variables or markup
            raise InputError(f"{path}: Snakemake cannot take '{mark[0]}' in a name. Rename the file.")
        return path
