"""The results in a batch's folder: which are done, where new ones go, and what a rerun sets aside."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import GpuHirshError, OutputError, warn_caller
from ...output.saved.json_file import from_entries, read_entries
from ...results.data import PopulationData
from ...support.progress import progress
from ...support.text_files import check_writable, write_whole
from .corrections import has_outdated_scf, is_outdated, version_of
from .folder import MORE, MOST_ON_TOP, SUMMARY, SUPERSEDED, json_files, origin, result_files, spread
from .lock import Lock
from .one_method import OneMethod, method_of
from .tasks import Task, TaskList, origin_of, tagged


@dataclass(frozen=True)
class Saved:
    path: Path
    result: PopulationData
    stamp: dict[str, Any]

    def came_from(self, paths: list[Path]) -> bool:
        return any(origin(path, self.stamp.get("frame")) == self.stamp.get("origin") for path in paths)

    def is_of(self, task: Task) -> bool:
        is_same = task.error is None and self.stamp.get("key") == task.key
        version = version_of(self.result, self.stamp.get("revision"))
        if not is_same or is_outdated(self.result, version):
            return False
        if task.frame is None or task.recipe is None:
            return True
        return not has_outdated_scf(self.result, version, task.frame, task.recipe.options, task.recipe.settings)


def saved_from(entries: dict[str, Any], path: Path) -> Saved:
    stamp = entries.get("batch")
    return Saved(path, from_entries(entries, path), stamp if isinstance(stamp, dict) else {})


def _read(path: Path | None) -> Saved | None:
    try:
        return saved_from(read_entries(path), path) if path else None
    except GpuHirshError:
        return None


def _move(source: Path, target: Path) -> Path:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        return source.replace(target)
    except OSError as error:
        raise OutputError(f"{source}: cannot be moved to {target.parent}: {error.strerror}") from error


class Store:
    def __init__(self, lock: Lock) -> None:
        self.lock = lock
        self.folder = folder = lock.path.parent
        check_writable(folder / SUMMARY)
        self._on_top = sum(1 for _ in islice(json_files(folder), MOST_ON_TOP))
        self._others: list[tuple[dict[str, str], Path]] = []  # the methods of other inputs' results

    def _file(self, name: str) -> Path | None:
        places = self.folder / f"{name}.json", spread(self.folder / MORE, f"{name}.json")
        return next((path for path in places if path.exists()), None)

    def _new_file(self, name: str) -> Path:
        self._on_top += 1
        return (
            self.folder / f"{name}.json" if self._on_top <= MOST_ON_TOP else spread(self.folder / MORE, f"{name}.json")
        )

    def _aside(self, name: str, key: object) -> Path:
        return spread(self.folder / SUPERSEDED, f"{name}.{''.join(filter(str.isalnum, str(key)))[:16]}.old")

    def _placed(self, task: Task) -> tuple[Task, Saved | None]:
        """Return the task under a name that overwrites no other input's result, and what lies there."""
        task = tagged(task) if self._file(tagged(task).name) else task
        saved = _read(self._file(task.name))
        if saved and saved.stamp.get("key") != task.key and saved.stamp.get("origin") != origin_of(task):
            return self._placed(tagged(task))
        return task, saved

    def forget_summary(self) -> None:
        """Delete the summary, which would describe a run that the folder no longer holds."""
        (self.folder / SUMMARY).unlink(missing_ok=True)

    def _supersede(self, saved: Saved) -> None:
        self.forget_summary()
        if saved.path.parent == self.folder:
            self._on_top -= 1
        _move(saved.path, self._aside(saved.path.stem, saved.stamp.get("key")))

    def set_aside(self, tasks: TaskList) -> None:
        """Move away what is to be redone, and the frames that an input no longer has.

        That comes before any work, so that an interruption leaves no mixture.
        """
        if next(result_files(self.folder), None) is None:
            return
        ours = set()
        moved = set()  # the names of inputs whose results were made when they lay elsewhere
        for task, saved in map(self._placed, progress("earlier results", tasks, len(tasks))):
            if saved and saved.is_of(task):
                ours.add(hash(saved.path))
                if saved.stamp.get("origin") != origin_of(task):
                    moved.add(task.path.name)
            elif saved:
                self._supersede(saved)
        inputs = defaultdict[str, list[Path]](list)
        for path in tasks.paths:
            inputs[path.name].append(path)
        methods = {}
        for other in filter(None, map(_read, [path for path in result_files(self.folder) if hash(path) not in ours])):
            name = str(other.stamp.get("input"))
            is_tagged = re.search(r"-[0-9a-f]{8}$", other.path.stem)
            if other.came_from(inputs[name]) or (name in moved and not is_tagged):
                self._supersede(other)
            else:
                method = method_of(vars(other.result), other.stamp)
                methods[repr(method)] = method, other.path
        self._others = list(methods.values())

    def finished(self, task: Task) -> tuple[Task, Saved | None]:
        """Return the task under its name, and its result if an earlier run made it.

        One that was set aside comes back.
        """
        task, saved = self._placed(task)
        if not saved and (earlier := _read(self._aside(task.name, task.key))) and earlier.is_of(task):
            saved = _read(_move(earlier.path, self._file(task.name) or self._new_file(task.name)))
        return task, saved if saved and saved.is_of(task) else None

    def save(self, task: Task, text: str) -> Path:
        path = self._file(task.name) or self._new_file(task.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, text)
        return path

    def warn_of_others(self, ours: Saved) -> None:
        """Warn if the folder holds other inputs' results of another method. Only a run's first result is checked."""
        others = self._others
        self._others = []
        for method, path in others:
            one = OneMethod()
            one.difference(method_of(vars(ours.result), ours.stamp), ours.path.name)
            if difference := one.difference(method, path.name):
                advice = "it cannot be exported as one data set until they are redone or moved"
                message = f"{self.folder} also holds results of other inputs, and {difference}: {advice}"
                warn_caller(message)
                return
