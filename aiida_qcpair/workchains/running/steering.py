"""Pass `verdi process pause`, `play` and `kill` down to all that a WorkChain has started."""

from typing import Any

from aiida import orm

from aiida_qcpair.calculations.aiida_internals import BaseWorkChain

_ACTIVE = {"attributes.process_state": {"in": ["created", "waiting", "running"]}}


class SteeredWorkChain(BaseWorkChain):
    """AiiDA itself passes down only a kill, and not even that from a WorkChain that is paused."""

    def wake(self) -> None:
        """End a step that is waiting, since a pause or a kill takes effect only between steps."""

    def pause(self, msg_text: str | None = None) -> Any:
        self.wake()
        return super().pause(msg_text)

    def kill(self, msg_text: str | None = None, force_kill: bool = False) -> Any:
        self.wake()
        return super().kill(msg_text, force_kill)

    def on_paused(self, msg: str | None = None) -> None:
        super().on_paused(msg)
        self._tell_children("pause_process", msg_text=f"Paused by parent<{self.node.pk}>")

    def on_playing(self) -> None:
        super().on_playing()
        self._tell_children("play_process")

    def on_terminated(self) -> None:
        # The node says so by now, and a child that has not begun to listen will see that.
        if self.killed():
            self._tell_children("kill_process", msg_text=f"Killed by parent<{self.node.pk}>")
        super().on_terminated()

    def _tell_children(self, order: str, **keys: str) -> None:
        if self.runner.controller is None:
            return
        query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": self.node.pk}, tag="run")
        for pk in query.append(orm.ProcessNode, with_incoming="run", filters=_ACTIVE, project="id").all(flat=True):
            self.tell(pk, order, **keys)
