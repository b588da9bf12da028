"""A Python for bin/speakadapt that has its imports done, since start-up is most of a short run.

`python -m tests.warm_python SOCKET` is a server that has loaded speakadapt. Run as a script, this
file is its client: it hands over its arguments, environment, folder and open files, and the server
forks a process that runs the tool with them. Signals are passed on, and the exit status back.
"""

import _signal as signal  # The wrappers of these two modules would double the client's start-up.
import _socket as socket
import marshal
import os
import resource
import sys

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
LIMITS = (resource.RLIMIT_FSIZE, resource.RLIMIT_NOFILE, resource.RLIMIT_AS)


def client(address):
    # Another checkout, or a setting that counts while modules load, gets a new Python.
    is_ours = sys.argv[1] == "-c" and os.path.realpath(sys.argv[3]) == os.path.realpath(ROOT)
    if not is_ours or os.environ.keys() & {"SPEAKADAPT_VECTORS", "SPEAKADAPT_CFLAGS", "PYTHONPATH"}:
        os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
    files = [int(name) for name in os.listdir("/dev/fd") if os.path.exists(f"/dev/fd/{name}")]
    limits = [resource.getrlimit(kind) for kind in LIMITS]
    request = marshal.dumps((sys.argv[4:], dict(os.environb), os.getcwd(), files, limits))
    server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    server.connect(address)
    numbers = b"".join(number.to_bytes(4, sys.byteorder) for number in files)
    server.sendmsg([request], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, numbers)])
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: server.send(bytes([number])))
    for number in files:  # Only the tool holds its pipes, so that they close when it closes them.
        os.close(number)
    os._exit((server.recv(1) or b"\x89")[0])


def run_tool(connection):
    import atexit
    import fcntl
    import socket
    import tempfile
    import threading
    import traceback

    from speakadapt.cli.main import main

    def pass_signals_on():
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:  # If the client is killed, so is the tool.
            os.kill(os.getpid(), (connection.recv(1) or [signal.SIGKILL])[0])

    request, received, *_ = socket.recv_fds(connection, 1 << 18, 64)
    sys.argv, environment, folder, files, limits = marshal.loads(request)
    old = [connection.detach(), *received]
    own, *received = (fcntl.fcntl(number, fcntl.F_DUPFD_CLOEXEC, 512) for number in old)
    connection = socket.socket(fileno=own)
    os.closerange(3, 512)
    for source, number in zip(received, files, strict=True):
        os.dup2(source, number)
        os.close(source)
    os.environb.clear()
    os.environb.update(environment)
    os.chdir(folder)
    tempfile.tempdir = None
    for kind, limit in zip(LIMITS, limits, strict=True):
        resource.setrlimit(kind, limit)
    sys.stdout, sys.stderr = os.fdopen(1, "w", closefd=False), os.fdopen(2, "w", 1, closefd=False)
    threading.Thread(target=pass_signals_on, daemon=True).start()
    status = 1
    try:
        status = main()
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:
        traceback.print_exc()
    try:
        atexit._run_exitfuncs()
        sys.stdout.flush()
    finally:
        os.closerange(0, 512)
        connection.send(bytes([status]))
        os._exit(0)


def serve(address):
    import gc
    import importlib
    import socket

    from speakadapt.cli.main import COMMANDS, load

    for name in COMMANDS:
        load(name)
    for name in ("av", "psutil", "scipy.fft", "scipy.ndimage", "scipy.signal", "scipy.stats"):
        importlib.import_module(name)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen(64)
        print("ready", flush=True)
        while connection := listener.accept()[0]:
            if not os.fork():
                listener.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                run_tool(connection)
            connection.close()


if __name__ == "__main__":
    serve(sys.argv[1]) if __spec__ else client(sys.argv.pop(1))
