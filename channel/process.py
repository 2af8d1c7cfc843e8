"""`scr channel`: the channel on its own."""

from contextlib import closing

from scr.channel.machine import Patience
from scr.channel.recorder import RecordedChannel
from scr.common.machine import Ending
from scr.common.node import Node
from scr.common.packets_file import names_of
from scr.common.shell import new_session


async def serve_channel(node: Node, deadline: float, capture: bool) -> Ending:
    patience = Patience(resend=min(1, deadline / 3), drop=deadline)
    names, provisioned = names_of(node.scenario), node.bundle is not None
    with node.claim("channel") as log:
        channel = RecordedChannel(
            node.scenario, new_session(), patience, node.folder, capture, names, provisioned
        )
        with closing(channel):
            shell = node.shell(channel.machine, log)
            shell.after_step = channel.after_step
            shell.stop_on_signals()
            return await shell.serve()
