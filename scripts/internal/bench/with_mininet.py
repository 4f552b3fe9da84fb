"""Builds the graph on standard input in Mininet, changes links, takes it down, and prints the timings.

scripts/bench runs this in PID, mount and network namespaces of its own.
"""

import json
import os
import resource
import sys
import time
from typing import Optional, TypedDict

from mininet.link import TCLink  # type: ignore
from mininet.net import VERSION, Mininet  # type: ignore

CHANGE_SECONDS = 3


class Task(TypedDict):
    hosts: int
    links: list[tuple[int, int]]
    mbit: float
    delay: Optional[str]


def build(task: Task) -> Mininet:
    """Returns once a ping has crossed the first link. Hosts are joined directly, which spares Mininet its switches."""
    net = Mininet(controller=None, link=TCLink)
    hosts = [net.addHost(f"n{i}") for i in range(task["hosts"])]
    for a, b in task["links"]:
        net.addLink(hosts[a], hosts[b], bw=task["mbit"], delay=task["delay"])
    net.start()
    reply = hosts[0].cmd("ping -n -c 1 -w 30", hosts[1].IP())
    if " 1 received" not in reply:
        sys.exit(f"no traffic flows: {reply}")
    return net


def change_links(net: Mininet, task: Task) -> float:
    """Gives the links changed, both ways, in a second."""
    began, changed = time.monotonic(), 0
    while time.monotonic() - began < CHANGE_SECONDS:
        link = net.links[changed % len(net.links)]
        for end in (link.intf1, link.intf2):
            errors = "".join(end.config(bw=0.9 * task["mbit"], delay=task["delay"])["tcoutputs"])
            if "Error" in errors or "RTNETLINK" in errors:
                sys.exit(f"tc failed: {errors}")
        changed += 1
    return changed / (time.monotonic() - began)


def main() -> None:
    if os.getpid() != 1:
        sys.exit("run this through scripts/bench")
    # Mininet's own initialisation raises kernel settings of the whole host, which this graph does not need.
    Mininet.inited = True
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(16384, most_files), most_files))
    task: Task = json.load(sys.stdin)

    began = time.monotonic()
    net = build(task)
    up = time.monotonic() - began
    changes = change_links(net, task)
    began = time.monotonic()
    net.stop()
    print(json.dumps({"version": VERSION, "up": up, "changes": changes, "down": time.monotonic() - began}))


main()
