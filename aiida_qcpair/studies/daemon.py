"""Hand a run to AiiDA's daemon, and make sure that it has arrived.

AiiDA sends a run to the built-in broker without asking for an answer, and drops what is unsent when the command ends.
The broker also publishes its address before it listens, and one that crashed leaves its old address behind. A run
could thus be reported as submitted, and never begin.
"""

import time
from typing import Any

from aiida import engine
from aiida.brokers import ZeromqBroker
from aiida.engine import get_daemon_client
from aiida.manage import get_manager

from aiida_qcpair.calculations.aiida_internals import DaemonException, DaemonStalePidException, forget_broker_address
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.studies.environment import alone
from aiida_qcpair.studies.messages import say

_BROKER_SECONDS = 180  # AiiDA's own 10 s are too little on a busy machine.
_ANSWER_SECONDS = 3
_NOBODY = "qcpair-roll-call"


def submit(builder: engine.ProcessBuilder) -> Any:
    """Returns the run's node. The daemon is started if it is not running."""
    profile: Any = get_manager().get_profile()
    if profile.process_control_backend is None:
        raise InputError(f"--submit needs a broker, and the profile {profile.name!r} has none; leave it out")
    with alone():
        if not _is_running():
            _start(profile)
    if profile.process_control_backend != "core.zeromq":  # RabbitMQ confirms each message.
        return engine.submit(builder)
    if not _broker_answers(reconnect=True):
        raise InputError("--submit: the broker does not answer, so nothing was submitted; see `verdi status`")
    node = engine.submit(builder)
    if not _broker_answers(reconnect=False):
        raise InputError(
            f"--submit: the broker did not confirm process {node.pk}. To queue it again, run `verdi daemon stop`, "
            "`verdi process repair` and `verdi daemon start`"
        )
    return node


def _is_running() -> bool:
    """AiiDA's own test is that the daemon's PID file exists, which it still does after a crash or a power cut."""
    if not (client := get_daemon_client()).is_daemon_running:
        return False
    try:
        client.get_status(timeout=_ANSWER_SECONDS)
    except DaemonException as error:
        return not isinstance(error, DaemonStalePidException)  # Else it may be only busy.
    return True


def _start(profile: Any) -> None:
    broker = get_manager().get_broker()
    if isinstance(broker, ZeromqBroker) and not broker.check_service_reachable():
        forget_broker_address(profile)
    try:
        get_daemon_client().start_daemon(timeout=60)
    except DaemonException as error:
        raise InputError(f"--submit: {error}") from None
    say("Started the AiiDA daemon; `verdi daemon stop` stops it.")


def _broker_answers(reconnect: bool) -> bool:
    """It takes a connection's messages in order, so its refusal of this one shows that it has those before."""
    manager, deadline = get_manager(), time.monotonic() + _BROKER_SECONDS
    while time.monotonic() < deadline:
        try:
            refusal = manager.get_communicator().rpc_send(_NOBODY, None).exception(_ANSWER_SECONDS)
        except (ConnectionError, TimeoutError):
            refusal = None
        if _NOBODY in str(refusal):
            return True
        if reconnect:  # The address is read again, and the unsent messages are dropped.
            manager.reset_runner()
            manager.reset_broker()
    return False
