"""Another process writes to the same SQLite profile meanwhile."""

import sqlite3
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from aiida import orm
from aiida.manage import get_manager
from aiida.plugins import WorkflowFactory
from sqlalchemy import event

from aiida_qcpair.calculations.sqlite import _before_statement, wait_for_other_writers


@contextmanager
def another_writer(profile, seconds):
    writing = threading.Event()

    def write():
        with closing(
            sqlite3.connect(Path(profile.storage_config["filepath"]) / "database.sqlite", timeout=60)
        ) as other:
            other.execute("UPDATE db_dbuser SET institution = ?", [str(time.time())])
            writing.set()
            time.sleep(seconds)
            other.commit()

    thread = threading.Thread(target=write)
    thread.start()
    writing.wait()
    try:
        yield
    finally:
        thread.join()


def test_a_write_waits_for_more_than_five_seconds(aiida_profile):
    wait_for_other_writers()
    with another_writer(aiida_profile, 5.5):
        assert orm.load_node(orm.Int(7).store().pk).value == 7


def test_a_write_after_a_read_waits_too_and_can_still_be_undone(aiida_profile):
    wait_for_other_writers()
    storage, node = get_manager().get_profile_storage(), orm.Int(1).store()
    with another_writer(aiida_profile, 0.5), storage.transaction():
        assert orm.QueryBuilder().append(orm.Int).count()
        node.label = "kept"
    with pytest.raises(KeyError), storage.transaction():
        assert orm.QueryBuilder().append(orm.Int).count()
        node.label = "undone"
        raise KeyError
    assert orm.QueryBuilder().append(orm.Int, filters={"id": node.pk}, project="label").one() == ["kept"]


def test_a_script_s_first_run_waits_as_it_is_stored(aiida_profile, code, structure):
    atoms, manager = structure("He", [(0, 0, 0)]), get_manager()
    builder = WorkflowFactory("qcpair.single_point").get_builder_from_protocol(
        code, atoms, overrides={"methods": ["HF"]}
    )
    wait_for_other_writers()
    session = manager.get_profile_storage().get_session()
    event.remove(session.get_bind(), "before_cursor_execute", _before_statement)  # As in a script that has just begun.
    session.commit()
    session.get_bind().dispose()
    with another_writer(aiida_profile, 5.5):
        process = manager.get_runner().instantiate_process(builder)
    process.close()
    assert process.node.is_stored
