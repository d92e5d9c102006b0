"""Finished answers on disk, so that a killed run resumes. SQLite makes each write whole or none."""

import io
import os
import sqlite3
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from bayes_le.data.migration import upgraded
from bayes_le.data.remarks import from_json, to_json
from bayes_le.errors import InputError
from bayes_le.inference.program import ModelLabels
from bayes_le.runs.tasks import Answer

_APPLICATION = 0x424C4531  # "BLE1", which tells a checkpoint from any other database
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    "CREATE TABLE run (id INTEGER PRIMARY KEY, seed)",
    "CREATE TABLE answers (fingerprint PRIMARY KEY, words, draws)",
)
_ARRAYS = ("draws", "table")


class Checkpoint:
    """Answers by their tasks' fingerprints, so none is reused for other data or other options.

    The file is opened anew for each step, so another run may share it, or finish and remove it.
    """

    def __init__(self, path: str | os.PathLike[str], seed: int, *, insist: bool) -> None:
        """`seed` gives way to that of a run being resumed, unless the user insists on theirs."""
        self._path, self.seed, self._has_failed = Path(path), int(seed), False
        with self._opened() as database:
            if insist:
                database.execute("REPLACE INTO run VALUES (0, ?)", (self.seed,))
            self.seed = int(database.execute("SELECT seed FROM run").fetchone()[0])

    def find(self, fingerprints: Iterable[str]) -> dict[int, Answer]:
        """The answers that were finished, by their positions."""
        query = "SELECT words, draws FROM answers WHERE fingerprint = ?"
        with self._opened() as database:
            database.commit()  # so that no other run waits while this one reads
            rows = (database.execute(query, (mark,)).fetchone() for mark in fingerprints)
            return {at: _restored(*row) for at, row in enumerate(rows) if row}

    def keep(self, answers: Iterable[tuple[str, Answer]]) -> None:
        """Store those that have draws. A refusal is tried again, in case it was bad luck."""
        rows = [(mark, *_stored(answer)) for mark, answer in answers if answer.draws]
        try:
            with self._opened() as database:
                database.executemany("REPLACE INTO answers VALUES (?, ?, ?)", rows)
        except InputError as error:
            # A full disk must not cost the answers that are already in memory.
            if not self._has_failed:
                print(f"{error} The run goes on, but may not resume if stopped.", file=sys.stderr)
            self._has_failed = True

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """One transaction. The file is made if it is not there; any other file is left as it is."""
        try:
            if not self._path.exists():
                self._path.touch(0o600)  # it holds results, which may be private
            with closing(sqlite3.connect(self._path, timeout=60)) as database, database:
                database.execute("BEGIN IMMEDIATE")
                if not self._path.stat().st_size:
                    for statement in _SCHEMA:
                        database.execute(statement)
                if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                    raise sqlite3.DatabaseError("it is another program's database")
                database.execute("INSERT OR IGNORE INTO run VALUES (0, ?)", (self.seed,))
                yield database
        except (sqlite3.Error, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot use {self._path} as a checkpoint: {reason}.") from None


def _restored(text: str, arrays: bytes) -> Answer:
    # An earlier release may have begun the run, and kept its remarks as sentences.
    words, stream = upgraded(from_json(text)), io.BytesIO(arrays)
    for part in _ARRAYS:
        words[part] = {name: np.lib.format.read_array(stream) for name in words[part]}
    words["labels"] = {k: ModelLabels(**v) for k, v in words.get("labels", {}).items()}
    return Answer(**words)


def _stored(answer: Answer) -> tuple[str, bytes]:
    """Its words as JSON, and its arrays one after another."""
    words, stream = dict(vars(answer)), io.BytesIO()
    for part in _ARRAYS:
        for values in words[part].values():
            np.lib.format.write_array(stream, values, allow_pickle=False)
        words[part] = list(words[part])
    return to_json(words), stream.getvalue()
