"""This server imports a charm's third-party modules once, and forks a process for each hook.

preload.c starts it with a listening socket as descriptor 3, and that socket's path as its argument. It serves until
the socket is deleted, its Python's packages change, or it has been idle for long. It must run on Python 3.6.
"""

import array
import atexit
import builtins
import gc
import importlib
import importlib.machinery
import os
import resource
import select
import signal
import socket
import struct
import sys
import threading
import time
import types

IDLE_SECONDS = 120
MOST_SERVERS = 8
# A server that has grown to this size imports nothing more.
MOST_KIBIBYTES = 256 * 1024
RLIMIT_LOCKS = 10
NUMBER = struct.Struct("i")

PATH = sys.argv[1]
# Hooks add to this file the modules that they had to import themselves. It outlasts the server.
LEARNT = PATH + ".modules"
# This file says that one of those modules starts a thread, which a fork would lose.
UNLEARNABLE = PATH + ".threads"

del sys.path[0]
OWN_PYTHONPATH = [each for each in os.environ.get("PYTHONPATH", "").split(":") if each]
STANDARD_PATH = [each for each in sys.path if each not in OWN_PYTHONPATH]
# These are the modules that ops needs, most of which are Python's own.
FOUNDATION = {}


def stamp_of(path):
    try:
        facts = os.stat(path)
        return facts.st_ino, facts.st_mtime_ns
    except OSError:
        return None


def fingerprint():
    """Installing or removing a package changes a directory of the path."""
    return [stamp_of(each) for each in sys.path + [PATH, sys.executable]]


def remove(path):
    try:
        os.unlink(path)
    except OSError:
        pass


def make_room():
    """Deletes the sockets of the oldest servers beyond the limit, which makes them exit."""
    directory = os.path.dirname(PATH)
    paths = [os.path.join(directory, name) for name in os.listdir(directory) if name.endswith(".sock")]
    for path in sorted(paths, key=lambda each: (stamp_of(each) or (0, 0))[1])[:-MOST_SERVERS]:
        remove(path)


def learn(tried):
    """Imports the modules that have not been tried yet, and says whether this process is still fit to fork."""
    names = ["ops"]
    if os.path.exists(LEARNT) and not os.path.exists(UNLEARNABLE):
        with open(LEARNT) as file:
            names += file.read().split("\n")[:-1]
    fresh = [name for name in names if name not in tried]
    for name in fresh:
        tried.add(name)
        if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < MOST_KIBIBYTES:
            try:
                importlib.import_module(name)
            except BaseException:
                # The hook will import it itself, and meet the same failure if there is one.
                pass
        if name == "ops":
            FOUNDATION.update(sys.modules)
    if fresh and hasattr(gc, "freeze"):
        keep_for_ever()
    if threading.active_count() == 1:
        return True
    open(UNLEARNABLE, "w").close()
    return False


def keep_for_ever():
    """Spares a hook from collecting what is loaded and from freeing it on exit, each of which would copy every page."""
    kept = [dict(module.__dict__) for module in list(sys.modules.values()) if type(module) is types.ModuleType]
    # A cycle that is frozen is never freed. What a hook itself puts in a module is still finalized.
    kept += [FOUNDATION, kept]
    gc.freeze()


def serve():
    """Returns only in a hook's process, with its connection."""
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM, 0, 3)
    woken, waker = socket.socketpair()
    waker.setblocking(False)
    make_room()
    start, tried, hooks = fingerprint(), set(), {}
    is_fit = learn(tried)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(waker.fileno())
    last_use = time.monotonic()

    while listener or hooks:
        ready = select.select([woken, listener] if listener else [woken], [], [], 1)[0]
        if woken in ready:
            woken.recv(4096)
        report_exits(hooks)
        # An import takes long, and would hold back the status of any hook that ended meanwhile.
        if woken in ready and listener and not hooks:
            is_fit = learn(tried)
        if hooks or ready:
            last_use = time.monotonic()
        if listener and not (is_fit and fingerprint() == start and time.monotonic() - last_use < IDLE_SECONDS):
            # A hook that is already connected is hung up on, and starts a Python of its own.
            if stamp_of(PATH) == start[-2]:
                remove(PATH)
            listener = listener.close()
        if listener in ready:
            connection = listener.accept()[0]
            sys.stdout.flush()
            sys.stderr.flush()
            pid = os.fork()
            if pid == 0:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for each in [listener, woken, waker, *hooks.values()]:
                    each.close()
                return connection
            hooks[pid] = connection
    os._exit(0)


def report_exits(hooks):
    for pid in list(hooks):
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            with hooks.pop(pid) as connection:
                try:
                    connection.sendall(NUMBER.pack(status))
                except OSError:
                    pass


def become_hook(connection):
    """Takes on all that the caller has sent of itself, and gives its script once the caller says to go on."""
    fds = array.array("i")
    size, [(_, _, rights)], _, _ = connection.recvmsg(NUMBER.size, socket.CMSG_LEN(4 * fds.itemsize))
    fds.frombytes(rights)
    mask, mark, script, *variables = connection.recv(NUMBER.unpack(size)[0], socket.MSG_WAITALL).split(b"\0")[:-1]

    os.setsid()
    os.fchdir(fds[3])
    os.umask(int(mask))
    resource.setrlimit(RLIMIT_LOCKS, (int(mark), resource.getrlimit(RLIMIT_LOCKS)[1]))
    os.environb.clear()
    os.environb.update(each.split(b"=", 1) for each in variables)
    script = os.fsdecode(script)
    given = [os.path.abspath(each) for each in os.environ.get("PYTHONPATH", "").split(":") if each]
    own = [each for each in given if os.path.realpath(each) not in OWN_PYTHONPATH]
    own.append(os.path.dirname(os.path.realpath(script)))
    # A module of the charm's with the name of one that is loaded would have taken that one's place.
    names = {name.split(".")[0] for each in own if os.path.isdir(each) for name in os.listdir(each)}
    is_shadowed = not names.isdisjoint(sys.modules)

    connection.sendall(NUMBER.pack(0 if is_shadowed else os.getpid()))
    if is_shadowed or not connection.recv(1):
        os._exit(0)
    connection.close()
    for number, fd in enumerate(fds[:3]):
        os.dup2(fd, number)
    for fd in fds:
        os.close(fd)
    sys.argv[:] = [script]
    sys.path[:] = [own[-1], *dict.fromkeys(given), *STANDARD_PATH]
    importlib.invalidate_caches()
    atexit.register(hide_foundation)
    atexit.register(note_modules, set(sys.modules), os.getpid(), tuple(os.path.join(each, "") for each in own))
    return script


def hide_foundation():
    """The interpreter empties each module that it finds as it exits, which for these is slow and flushes nothing."""
    for name in FOUNDATION.keys() - {"__main__", "builtins", "sys"}:
        sys.modules.pop(name, None)


def note_modules(known, pid, own):
    """Tells the server of the modules that this hook has had to import, apart from the charm's own."""
    others = tuple(os.path.join(each, "") for each in OWN_PYTHONPATH + STANDARD_PATH)
    names = []
    for name, module in list(sys.modules.items()):
        # Asking a lazy module for an attribute would load it.
        file = name not in known and type(module) is types.ModuleType and module.__dict__.get("__file__")
        if isinstance(file, str) and not file.startswith(own) and os.path.realpath(file).startswith(others):
            names.append(name + "\n")
    try:
        if names and os.getpid() == pid and (not os.path.exists(LEARNT) or os.path.getsize(LEARNT) < 2**20):
            with open(LEARNT, "a") as learnt:
                learnt.write("".join(names))
    except OSError:
        pass


def run(script):
    """Runs a script as the interpreter itself would, which then ends the process in its usual way."""
    path = os.path.join(os.getcwd(), script) if sys.version_info >= (3, 9) else script
    main = types.ModuleType("__main__")
    loader = importlib.machinery.SourceFileLoader("__main__", path)
    main.__dict__.update(__file__=path, __cached__=None, __loader__=loader, __builtins__=builtins)
    sys.modules["__main__"] = main
    try:
        exec(compile(loader.get_data(path), path, "exec", dont_inherit=True), main.__dict__)
    except Exception as error:
        # This function's own frame is no part of the charm's traceback.
        error.__traceback__ = error.__traceback__.tb_next
        sys.excepthook(type(error), error, error.__traceback__)
        sys.exit(1)


run(become_hook(serve()))
