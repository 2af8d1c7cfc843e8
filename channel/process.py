"""`scr channel`: the channel on its own."""

from scr.channel.machine import Channel, Patience
from scr.common.machine import Ending
from scr.common.node import Node
from scr.common.shell import new_session


async def serve_channel(node: Node, deadline: float) -> Ending:
    patience = Patience(resend=min(1, deadline / 3), drop=deadline)
    channel = Channel(
        node.scenario, new_session(), patience, one_identity_each=node.bundle is not None
    )
    with node.claim("channel") as log:
        shell = node.shell(channel, log)
        shell.stop_on_signals()
        return await shell.serve()
