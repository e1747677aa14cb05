"""A Ray cluster on loopback, with a head that runs no tasks, for as long as standard input is open.

It prints how to reach it. Each line "add" or "remove" then changes its nodes, and is answered.
"""

import json
import os
import socket
import sys

from dsindy.sweep.executors.ray_session import isolated


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def main():
    before = dict(os.environ)
    with isolated() as folder:
        os.environ["RAY_TMPDIR"] = folder
        from ray.cluster_utils import Cluster

        cluster, nodes, port = Cluster(), [], free_port()
        try:
            cluster.add_node(
                num_cpus=0, include_dashboard=True, dashboard_host="127.0.0.1",
                dashboard_port=port, dashboard_agent_listen_port=free_port(),
            )  # fmt: skip
            switches = {key: value for key, value in os.environ.items() if before.get(key) != value}
            print(json.dumps([cluster.address, f"http://127.0.0.1:{port}", switches]), flush=True)
            for line in sys.stdin:
                if line.strip() == "add":
                    nodes.append(cluster.add_node(num_cpus=1))
                else:
                    cluster.remove_node(nodes.pop(), allow_graceful=False)
                newest = (nodes or [cluster.head_node])[-1]
                print(newest.all_processes["raylet"][0].process.pid, flush=True)
        finally:
            cluster.shutdown()


if __name__ == "__main__":
    main()
