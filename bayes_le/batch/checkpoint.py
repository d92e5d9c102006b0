"""Finished answers on disk, so that a killed run resumes. SQLite makes each write whole or none."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from bayes_le.batch.tasks import Answer
from bayes_le.errors import InputError

_APPLICATION = 0x424C4531  # "BLE1", which tells a checkpoint from any other database


class Checkpoint:
    """Answers by their tasks' fingerprints, so none is reused for other data or other options."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def seed(self, proposed: int, *, insist: bool) -> int:
        """The seed of the run being resumed, unless the user insists on theirs or there is none."""
        with self._connection as database:
            verb = "REPLACE" if insist else "IGNORE"
            database.execute(f"INSERT OR {verb} INTO run VALUES (0, ?)", (int(proposed),))
            return int(database.execute("SELECT seed FROM run").fetchone()[0])

    def find(self, fingerprint: str) -> Answer | None:
        """The answer, if it was finished."""
        query = "SELECT words, draws FROM answers WHERE fingerprint = ?"
        if (found := self._connection.execute(query, (fingerprint,)).fetchone()) is None:
            return None
        words = json.loads(found[0])
        names = words.pop("draws")
        draws = np.frombuffer(found[1], "<f4").reshape(len(names), -1)
        return Answer(draws=dict(zip(names, draws, strict=True)), **words)

    def keep(self, answers: Iterable[tuple[str, Answer]]) -> None:
        """Store those that have draws. A refusal is tried again, in case it was bad luck."""
        rows = [
            (
                fingerprint,
                json.dumps(vars(answer) | {"draws": list(answer.draws)}),
                np.array(list(answer.draws.values()), "<f4").tobytes(),
            )
            for fingerprint, answer in answers
            if answer.draws
        ]
        with self._connection as database:
            database.executemany("INSERT OR REPLACE INTO answers VALUES (?, ?, ?)", rows)


@contextmanager
def opened(path: str | os.PathLike[str] | None) -> Iterator[Checkpoint | None]:
    """The checkpoint at `path`, made if it is not there. Any other file is left as it is."""
    if path is None:
        yield None
        return
    is_new = not Path(path).exists() or Path(path).stat().st_size == 0
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            if is_new:
                connection.executescript(
                    f"BEGIN IMMEDIATE; PRAGMA application_id = {_APPLICATION};"
                    "CREATE TABLE IF NOT EXISTS run (id INTEGER PRIMARY KEY, seed);"
                    "CREATE TABLE IF NOT EXISTS answers (fingerprint PRIMARY KEY, words, draws);"
                    "COMMIT;"
                )
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise sqlite3.DatabaseError("it is another program's database")
            yield Checkpoint(connection)
    except sqlite3.Error as error:
        raise InputError(f"Cannot use {path} as a checkpoint: {error}. Name another.") from None
