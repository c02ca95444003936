"""Let several commands and daemon workers write to one SQLite profile.

SQLite has one writer at a time, and AiiDA fails with "database is locked" in two cases. It waits only five seconds for
another writer, which is less than a large result takes to store. And it reads and then writes within one savepoint,
where SQLite does not wait at all, lest two readers wait for each other.
"""

from typing import Any

from aiida.engine import Process
from sqlalchemy import event

from aiida_qcpair.calculations.aiida_internals import database_session

_WAIT_MILLISECONDS = 300_000
_ONLY_READ = "qcpair_savepoints"  # The statements that opened a transaction which has not written yet.


def wait_for_other_writers() -> None:
    """Apply this to the loaded profile, for this process. Nothing is changed in the database's file."""
    engine = database_session().get_bind()
    if engine.dialect.name == "sqlite" and not event.contains(engine, "before_cursor_execute", _before_statement):
        event.listen(engine, "before_cursor_execute", _before_statement)


class PatientWriter(Process):
    """Waits for other writers even in a user's script or a daemon's worker, which may run nothing else of ours."""

    def on_create(self) -> None:
        wait_for_other_writers()  # A new process is stored here, before `init`.
        super().on_create()

    def init(self) -> None:
        wait_for_other_writers()
        super().init()


def _before_statement(connection: Any, cursor: Any, statement: str, *_: Any) -> None:
    """Begin a transaction again just before its first write. That is PostgreSQL's isolation, READ COMMITTED."""
    database, notes = cursor.connection, connection.info
    if _ONLY_READ not in notes:
        database.execute(f"PRAGMA busy_timeout = {_WAIT_MILLISECONDS}")
    if _ONLY_READ not in notes or not database.in_transaction:
        notes[_ONLY_READ] = []
    savepoints = notes[_ONLY_READ]
    if statement.startswith("SAVEPOINT") and (savepoints or not database.in_transaction):
        savepoints.append(statement)
    elif statement.startswith("RELEASE") and (opened := statement.removeprefix("RELEASE ")) in savepoints:
        del savepoints[savepoints.index(opened) :]
    elif savepoints and not statement.startswith(("SELECT", "WITH", "ROLLBACK")):
        for each in ("COMMIT", *savepoints):
            database.execute(each)
        savepoints.clear()
