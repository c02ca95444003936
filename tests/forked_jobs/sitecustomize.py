"""With this folder on PYTHONPATH, a job's Python hands its work to `server.py`, and stays until that is done."""

import json
import os
import socket
import sys

if sys.orig_argv[1:] == ["qcpair.pyz"]:
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ["JOB_SERVER"])
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(json.dumps([os.getcwd(), dict(os.environ)]).encode() + b"\n")  # noqa: PTH109
        os._exit(0 if server.recv(1) else 1)
