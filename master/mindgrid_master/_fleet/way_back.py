"""Can the master reach a PC? A node behind a firewall would join Ray, and be lost seconds later."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from ipaddress import IPv6Address, ip_address

from mindgrid._protocol.joining import PortBlock, Visit
from mindgrid_worker._links.network import answers


def obstacle_on_way_back(visit: Visit, peer: str) -> str | None:
    """Only `peer`, from which the request came, is ever dialled, and never this PC's loopback."""
    seen = ip_address(peer)
    if isinstance(seen, IPv6Address) and seen.ipv4_mapped:
        seen = seen.ipv4_mapped
    if seen.is_loopback and visit.address.is_loopback:
        return None
    if seen != visit.address or visit.first_port is None:
        return (
            f"Its address is {visit.address}, but the master sees it as {seen}. The master must be able to "
            "dial a worker, so no NAT, proxy or container's private network may lie between them."
        )
    block = PortBlock(visit.first_port)
    with ThreadPoolExecutor(len(block.listening)) as pool:
        reached = list(pool.map(partial(answers, str(seen)), block.listening))
    blocked = [str(port) for port, is_open in zip(block.listening, reached, strict=True) if not is_open]
    if not blocked:
        return None
    return (
        f"The master cannot reach TCP port{'s' * (len(blocked) > 1)} {', '.join(blocked)} on {seen}. "
        f"Open {block} in that PC's firewall."
    )
