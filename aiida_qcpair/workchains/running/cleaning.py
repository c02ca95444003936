"""Remove the folders of a run's jobs from their computer. All that the results rest on is in the database."""

from typing import Any

from aiida import orm
from aiida.engine import Runner


def clean_folders(run: orm.WorkChainNode, runner: Runner) -> Any:
    """A future of the sentence that says what was done."""
    return runner.loop.create_task(_clean(run, runner))


async def _clean(run: orm.WorkChainNode, runner: Runner) -> str:
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": run.pk}, tag="run")
    query.append(orm.CalcJobNode, with_incoming="run", tag="job").append(orm.RemoteData, with_incoming="job")
    folders: list[Any] = query.all(flat=True)
    if folders:
        try:
            async with runner.transport.request_transport(folders[0].get_authinfo()) as request:
                transport = await request
                for folder in folders:
                    if await transport.isdir_async(folder.get_remote_path()):
                        await transport.rmtree_async(folder.get_remote_path())
                    folder.base.extras.set(folder.KEY_EXTRA_CLEANED, True)
        except Exception as error:  # Whatever its transport raises, it must not cost the results.
            return f"some folders are left, for `verdi calcjob cleanworkdir`: {error}"
    return f"removed the folders of {len(folders)} jobs"
