"""`scr channel`: the channel on its own."""

from scr.channel.machine import Channel, Patience
from scr.channel.meter import MeterFile
from scr.common.machine import Ending
from scr.common.node import Node
from scr.common.shell import new_session


async def serve_channel(node: Node, deadline: float) -> Ending:
    patience = Patience(resend=min(1, deadline / 3), drop=deadline)
    with node.claim("channel") as log:
        file = MeterFile(node.folder)
        provisioned = node.bundle is not None
        channel = Channel(node.scenario, new_session(), patience, file.meter, provisioned)
        shell = node.shell(channel, log)
        shell.after_step = lambda: file.save(at_once=channel.ending is not None)
        shell.stop_on_signals()
        return await shell.serve()
