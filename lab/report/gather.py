"""One pass over the logs, for the timeline, the trees, the devices and the faults."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from scr.lab.logs.cursor import Line
from scr.lab.logs.query import Frames, Names
from scr.lab.logs.tree import LOSSES, MISSED, FrameTree

# These keep the page small and quick, however long the run was.
MOST_FRAMES = 200_000
_MOST_ROWS = 600_000
_MOST_ROWS_IN_A_FRAME = 1500
_MOST_FAULTS = 200


@dataclass
class Gathered:
    frames: list[tuple[str, int, int, int]] = field(default_factory=list)
    """Frame (as text: it may exceed a JavaScript integer), contenders, slots, and faults."""
    trees: dict[str, str] = field(default_factory=dict)
    """A heading, then a line for each row, with tabs between slot, tone, branch and text."""
    frames_left_out: int = 0
    sent: Counter[int] = field(default_factory=Counter)
    abstained: Counter[int] = field(default_factory=Counter)
    fault_counts: Counter[str] = field(default_factory=Counter)
    faults: list[tuple[str, str, str]] = field(default_factory=list)
    """Frame, node and what happened."""


def gather(lines: Iterable[Line], names: Names, detailed: Frames) -> Gathered:
    found, rows_left = Gathered(), _MOST_ROWS
    open_frames: defaultdict[int, list[Line]] = defaultdict(list)
    faults: Counter[int] = Counter()

    def close(frame: int) -> None:
        nonlocal rows_left
        tree, count = FrameTree(open_frames.pop(frame), names), faults.pop(frame, 0)
        if tree.closed is None:
            return
        if len(found.frames) == MOST_FRAMES:
            found.frames_left_out += 1
            return
        found.frames.append((str(frame), tree.closed["active"], tree.closed["slots"], count))
        if rows_left > 0 and detailed.meets(frame):
            found.trees[str(frame)] = _packed(tree, frame)
            rows_left -= found.trees[str(frame)].count("\n")

    for line in lines:
        frame = line.get("frame")
        if frame is not None:
            for earlier in [each for each in open_frames if each < frame]:
                close(earlier)
            if line["event"] not in ("packet_sent", "slot_closed", "feedback_sent"):
                open_frames[frame].append(line)
        if line["event"] == "slot_closed":
            found.sent.update(line["senders"])
        elif line["event"] == "abstained":
            found.abstained[line["device"]] += 1
        elif fault := _fault(line):
            found.fault_counts[fault] += 1
            if frame is not None:
                faults[frame] += 1
            if len(found.faults) < _MOST_FAULTS:
                device = line.get("device") or line.get("granted")
                about = f"device {names.label(device)}" if device else line.get("peer")
                text = ": ".join(filter(None, (fault, about, line.get("detail"))))
                found.faults.append(("" if frame is None else str(frame), line["node"], text))
    for frame in list(open_frames):
        close(frame)
    return found


def _packed(tree: FrameTree, frame: int) -> str:
    lines = [tree.heading]
    for row in tree.rows():
        if len(lines) > _MOST_ROWS_IN_A_FRAME:
            lines.append(f"\tplain\t\t… and more: scr explain RUN --frame {frame}")
            break
        lines.append(
            f"{'' if row.slot is None else row.slot}\t{row.tone}\t{row.branch}\t{row.text}"
        )
    return "\n".join(lines)


def _fault(line: Line) -> str | None:
    match line["event"]:
        case "slot_failed":
            return f"Slot repeated or given up ({LOSSES[line['cause']]})"
        case "feedback_missed":
            return f"A device missed {MISSED[line['what']]}"
        case "derivation_rejected":
            return "Derived sum rejected"
        case "packet_rejected":
            return "Subtraction failed its check"
        case "packet_received" if line["outcome"] == "duplicate":
            return "Packet sent again after a lost ACK"
        case "frame_closed" if not line["complete"]:
            return "Frame ended unfinished"
        case "peer_left" if line["cause"] == "done":
            return None
    if line["level"] == "info":
        return None
    cause = f" ({line['cause']})" if "cause" in line else ""
    return f"{line['event'].replace('_', ' ').capitalize()}{cause}"
